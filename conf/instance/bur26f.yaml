name: bur26f

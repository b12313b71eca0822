name: bur26d

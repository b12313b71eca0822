name: bur26e

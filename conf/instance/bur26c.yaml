name: bur26c

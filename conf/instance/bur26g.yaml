name: bur26g

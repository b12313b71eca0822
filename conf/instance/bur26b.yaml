name: bur26b

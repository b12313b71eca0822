name: bur26a

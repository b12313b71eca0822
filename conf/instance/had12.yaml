name: had12

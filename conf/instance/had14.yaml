name: had14

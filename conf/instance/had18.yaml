name: had18

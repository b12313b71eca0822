name: had16

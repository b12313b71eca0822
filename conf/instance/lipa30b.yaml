name: lipa30b

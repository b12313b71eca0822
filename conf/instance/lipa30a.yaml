name: lipa30a

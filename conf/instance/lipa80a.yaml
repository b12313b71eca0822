name: lipa80a

name: lipa80b

name: lipa60b

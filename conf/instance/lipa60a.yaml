name: lipa60a

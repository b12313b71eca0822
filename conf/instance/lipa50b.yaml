name: lipa50b

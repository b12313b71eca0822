name: lipa50a

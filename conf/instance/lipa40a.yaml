name: lipa40a

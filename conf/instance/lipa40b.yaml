name: lipa40b

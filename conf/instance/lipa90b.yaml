name: lipa90b

name: lipa90a

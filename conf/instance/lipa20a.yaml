name: lipa20a

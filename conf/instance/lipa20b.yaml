name: lipa20b

name: chr20b

name: chr20a

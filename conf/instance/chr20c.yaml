name: chr20c

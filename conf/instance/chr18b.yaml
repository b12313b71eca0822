name: chr18b

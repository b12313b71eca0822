name: chr18a

name: chr22b

name: chr22a

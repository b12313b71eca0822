name: chr12a

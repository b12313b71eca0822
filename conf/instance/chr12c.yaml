name: chr12c

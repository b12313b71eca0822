name: chr12b

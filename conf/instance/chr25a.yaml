name: chr25a

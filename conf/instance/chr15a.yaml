name: chr15a

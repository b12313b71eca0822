name: chr15b

name: chr15c

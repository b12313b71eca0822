# Robust tabu search, many at once.
name: tabu

"""The search for floor plans: annealing on slicing trees, and a programme that slides blocks."""

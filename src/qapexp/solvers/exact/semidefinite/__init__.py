"""The doubly non-negative bound, and the best-first search that branches on it."""

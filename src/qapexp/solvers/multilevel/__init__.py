"""Placing a large sparse graph: coarsen, place, and refine. Its hot loops are Numba."""

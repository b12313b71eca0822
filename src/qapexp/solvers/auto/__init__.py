"""`solver=auto`: chooses the methods from the matrices, and from how they fare."""

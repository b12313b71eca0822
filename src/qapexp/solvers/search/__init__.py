"""Local searches on the device, and the solvers made of them."""

"""Stop rules, results and the solvers."""

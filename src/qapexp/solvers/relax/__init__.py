"""Graph matching: a continuous relaxation, rounded and finished by swaps."""

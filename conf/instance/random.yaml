# Taillard's uniform generator: set instance.n and instance.seed.
name: random

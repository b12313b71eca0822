# The paper's particle swarm, nothing added.
name: pso

# A population of short annealings, for dense problems with capacities.
name: annealing

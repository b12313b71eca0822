# The first that works of: a discrete GPU, an integrated one, the CPU, sequential.
name: auto

"""The particle swarm of Szwed, Chmiel and Kadłuczka, on OpenCL and sequentially."""

# Coarsen, place and refine, for large problems with few flows.
name: multilevel

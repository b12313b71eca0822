# A continuous relaxation, for matching graphs.
name: relax

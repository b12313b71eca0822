# Two graphs to match: see docs/graph-matching.md.
name: graphs

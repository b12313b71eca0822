# The swarm, with its particles improved by local search.
name: hybrid

# @package _global_
# A quick offline sweep for CI. Add max_gap=PERCENT to make a poor result fail it.
swarm:
  size: 50
stop:
  iterations: 20
tracking:
  experiment: smoke
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      solver: pso,auto
      seed: 0,1

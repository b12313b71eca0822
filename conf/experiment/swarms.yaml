# @package _global_
# Section 4.1: 10,000 particles as one swarm or as 500. The choices are in conf/split.
defaults:
  - override /instance: tai60b

baseline: false
stop:
  iterations: 200
tracking:
  experiment: swarms
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      split: one,many,migrating
      seed: range(5)

# @package _global_
# Figure 1: the 2-opt landscape around a good solution, and its autocorrelation.
defaults:
  - override /instance: lipa60b
  - override /solver: auto

landscape:
  steps: 200000
tracking:
  experiment: figure1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: "0"

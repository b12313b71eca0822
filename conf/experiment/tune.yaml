# @package _global_
# Optuna looks for the coefficients, depth and kernels with the least mean gap over the command's
# instances and seeds. Needs the optuna extra.
defaults:
  - override /hydra/sweeper: optuna

baseline: false
tracking:
  experiment: tune
hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 40
    n_jobs: 1
    sampler:
      seed: 0
    params:
      coefficients.c1: interval(0,1)
      coefficients.c2: interval(0,1)
      coefficients.c3: interval(0,1)
      sx.depth: interval(0,1)
      sv: choice(norm,raw)
      sx: choice(starget,gmax,pcol)

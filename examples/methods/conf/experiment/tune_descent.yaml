# @package _global_
# Optuna looks for the patience with which descent.py does best. Needs the optuna extra.
defaults:
  - override /solver: descent
  - override /hydra/sweeper: optuna

stop:
  evaluations: 2000
hydra:
  mode: MULTIRUN
  sweeper:
    direction: minimize
    n_trials: 8
    n_jobs: 1
    sampler:
      seed: 0
    params:
      solver.patience: tag(log, int(interval(10, 2000)))

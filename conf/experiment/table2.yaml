# @package _global_
# Table 2: the goals reached on tai60b. Rows are in conf/table2.
defaults:
  - override /instance: tai60b

baseline: false
tracking:
  experiment: table2
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      table2: glob(*)
      seed: range(5)

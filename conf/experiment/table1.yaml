# @package _global_
# Table 1 and Figure 5: time per iteration, parallel and sequential. Rows are in conf/table1.
tracking:
  experiment: table1
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      table1: glob(*)

# @package _global_
# Does the swarm's Sv/Sx recombination beat restarting the same searches at random?
defaults:
  - override /solver: hybrid

stop:
  seconds: 2
tracking:
  experiment: recombination
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      instance: tai60a,tai100b,sko100a,tho150
      search.recombination: swarm,restart
      seed: range(5)

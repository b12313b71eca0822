# @package _global_
instance: {name: tai60b}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 11, parallel_ms: 13.59, sequential_ms: 6.76, gain: 0.50, sx: 76.37, goal: 21.10, best: 0.06, velocity: 2.46}

# @package _global_
instance: {name: tai12b}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 1, parallel_ms: 1.42, sequential_ms: 0.07, gain: 0.05, sx: 63.53, goal: 17.40, best: 0.19, velocity: 18.89}

# @package _global_
instance: {name: tai12b}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 8, parallel_ms: 0.38, sequential_ms: 0.11, gain: 0.30, sx: 63.53, goal: 17.40, best: 0.19, velocity: 18.89}

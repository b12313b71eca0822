# @package _global_
instance: {name: tai12b}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 15, parallel_ms: 0.07, sequential_ms: 0.15, gain: 2.12, sx: 47.42, goal: 23.90, best: 0.44, velocity: 28.24}

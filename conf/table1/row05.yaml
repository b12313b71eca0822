# @package _global_
instance: {name: sko64}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 5, parallel_ms: 56.80, sequential_ms: 5.57, gain: 0.10, sx: 57.70, goal: 38.33, best: 0.02, velocity: 3.94}

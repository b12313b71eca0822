# @package _global_
instance: {name: sko64}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 12, parallel_ms: 24.08, sequential_ms: 9.64, gain: 0.40, sx: 57.70, goal: 38.33, best: 0.02, velocity: 3.94}

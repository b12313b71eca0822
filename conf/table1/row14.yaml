# @package _global_
instance: {name: tai100b}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 14, parallel_ms: 57.06, sequential_ms: 12.96, gain: 0.23, sx: 75.92, goal: 22.60, best: 0.16, velocity: 1.32}

# @package _global_
instance: {name: bur26a}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 9, parallel_ms: 1.38, sequential_ms: 0.79, gain: 0.57, sx: 69.98, goal: 19.62, best: 0.47, velocity: 9.93}

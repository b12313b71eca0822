# @package _global_
instance: {name: bur26a}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 2, parallel_ms: 4.75, sequential_ms: 0.55, gain: 0.12, sx: 69.98, goal: 19.62, best: 0.47, velocity: 9.93}

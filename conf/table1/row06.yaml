# @package _global_
instance: {name: sko72}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 6, parallel_ms: 73.35, sequential_ms: 6.21, gain: 0.08, sx: 76.23, goal: 21.60, best: 0.20, velocity: 1.97}

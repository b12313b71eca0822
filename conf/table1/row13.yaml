# @package _global_
instance: {name: sko72}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 13, parallel_ms: 21.54, sequential_ms: 8.15, gain: 0.38, sx: 76.23, goal: 21.60, best: 0.20, velocity: 1.97}

# @package _global_
instance: {name: sko72}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 20, parallel_ms: 3.39, sequential_ms: 10.79, gain: 3.18, sx: 57.58, goal: 36.68, best: 1.02, velocity: 4.72}

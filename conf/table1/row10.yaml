# @package _global_
instance: {name: tai50b}
swarm: {size: 100}
stop: {iterations: 100}
published: {table: 1, row: 10, parallel_ms: 8.15, sequential_ms: 4.69, gain: 0.58, sx: 76.90, goal: 19.57, best: 0.31, velocity: 3.23}

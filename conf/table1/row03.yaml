# @package _global_
instance: {name: tai50b}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 3, parallel_ms: 25.40, sequential_ms: 3.61, gain: 0.14, sx: 76.90, goal: 19.57, best: 0.31, velocity: 3.23}

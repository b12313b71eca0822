# @package _global_
instance: {name: tai50b}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 17, parallel_ms: 1.27, sequential_ms: 6.71, gain: 5.29, sx: 53.75, goal: 37.92, best: 1.51, velocity: 6.82}

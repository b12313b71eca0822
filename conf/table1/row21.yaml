# @package _global_
instance: {name: tai100b}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 21, parallel_ms: 9.19, sequential_ms: 17.51, gain: 1.91, sx: 56.17, goal: 40.36, best: 0.38, velocity: 3.09}

# @package _global_
instance: {name: tai100b}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 7, parallel_ms: 189.29, sequential_ms: 9.84, gain: 0.05, sx: 75.92, goal: 22.60, best: 0.16, velocity: 1.32}

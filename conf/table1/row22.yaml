# @package _global_
instance: {name: tai60b}
swarm: {size: 10000}
stop: {iterations: 100}
published: {table: 1, row: 22, parallel_ms: 1.61, sequential_ms: 12.18, gain: 7.56, sx: 42.38, goal: 47.74, best: 0.02, velocity: 9.86}

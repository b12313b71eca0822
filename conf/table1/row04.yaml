# @package _global_
instance: {name: tai60b}
swarm: {size: 20}
stop: {iterations: 100}
published: {table: 1, row: 4, parallel_ms: 43.46, sequential_ms: 5.16, gain: 0.12, sx: 76.37, goal: 21.10, best: 0.06, velocity: 2.46}

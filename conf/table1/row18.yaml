# @package _global_
instance: {name: tai60b}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 18, parallel_ms: 3.31, sequential_ms: 7.12, gain: 2.15, sx: 72.54, goal: 23.12, best: 0.56, velocity: 3.78}

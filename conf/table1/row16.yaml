# @package _global_
instance: {name: bur26a}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 16, parallel_ms: 0.23, sequential_ms: 1.04, gain: 4.56, sx: 53.33, goal: 27.41, best: 2.76, velocity: 16.50}

# @package _global_
instance: {name: sko64}
swarm: {size: 1000}
stop: {iterations: 10}
published: {table: 1, row: 19, parallel_ms: 4.56, sequential_ms: 12.38, gain: 2.72, sx: 44.95, goal: 41.54, best: 0.30, velocity: 13.20}

# @package _global_
swarm: {size: 500}
stop: {iterations: 100}
coefficients: {name: inertial, c1: 0.9, c2: 0.3, c3: 0.3}
sv: {name: raw}
sx: {name: gmax}
published: {table: 2, row: 12, first_goal: 901977728, goal: 871849536, gain: 3.34, iteration: 72, gap: 30.24}

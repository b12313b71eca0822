# @package _global_
swarm: {size: 500}
stop: {iterations: 100}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: raw}
sx: {name: starget, depth: 0.5}
published: {table: 2, row: 10, first_goal: 901977728, goal: 741909632, gain: 17.75, iteration: 100, gap: 18.02}

# @package _global_
swarm: {size: 50}
stop: {iterations: 1000}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: raw}
sx: {name: starget, depth: 0.25}
published: {table: 2, row: 4, first_goal: 932608128, goal: 666681280, gain: 28.51, iteration: 904, gap: 8.77}

# @package _global_
swarm: {size: 100}
stop: {iterations: 6000}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: raw}
sx: {name: starget, depth: 0.25}
published: {table: 2, row: 2, first_goal: 903886656, goal: 661662080, gain: 26.80, iteration: 5852, gap: 8.08}

# @package _global_
swarm: {size: 500}
stop: {iterations: 100}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: raw}
sx: {name: gmax}
published: {table: 2, row: 13, first_goal: 901977728, goal: 877890624, gain: 2.67, iteration: 83, gap: 30.72}

# @package _global_
swarm: {size: 50}
stop: {iterations: 1000}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: raw}
sx: {name: gmax}
published: {table: 2, row: 11, first_goal: 902798080, goal: 858625408, gain: 4.89, iteration: 11, gap: 29.16}

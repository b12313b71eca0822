# @package _global_
swarm: {size: 100}
stop: {iterations: 3000}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: norm}
sx: {name: starget, depth: 0.25}
published: {table: 2, row: 1, first_goal: 903886656, goal: 659155648, gain: 27.08, iteration: 2840, gap: 7.73}

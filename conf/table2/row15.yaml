# @package _global_
swarm: {size: 50}
stop: {iterations: 1000}
coefficients: {name: cognitive, c1: 0.3, c2: 0.9, c3: 0.3}
sv: {name: raw}
sx: {name: pcol}
published: {table: 2, row: 15, first_goal: 902798080, goal: 902798080, gain: 0.00, iteration: 0, gap: 32.63}

# @package _global_
swarm: {size: 200}
stop: {iterations: 250}
coefficients: {name: inertial, c1: 0.9, c2: 0.3, c3: 0.3}
sv: {name: raw}
sx: {name: pcol}
published: {table: 2, row: 9, first_goal: 902798080, goal: 736113152, gain: 18.46, iteration: 67, gap: 17.37}

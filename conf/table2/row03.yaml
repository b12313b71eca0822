# @package _global_
swarm: {size: 100}
stop: {iterations: 3000}
coefficients: {name: inertial, c1: 0.9, c2: 0.3, c3: 0.3}
sv: {name: norm}
sx: {name: starget, depth: 0.75}
published: {table: 2, row: 3, first_goal: 903886656, goal: 664190656, gain: 26.52, iteration: 2715, gap: 8.43}

# @package _global_
swarm: {size: 200}
stop: {iterations: 250}
coefficients: {name: inertial, c1: 0.9, c2: 0.3, c3: 0.3}
sv: {name: raw}
sx: {name: starget, depth: 0.5}
published: {table: 2, row: 7, first_goal: 903886656, goal: 731279680, gain: 19.10, iteration: 176, gap: 16.83}

# @package _global_
swarm: {size: 1000}
stop: {iterations: 6000}
coefficients: {name: equal, c1: 0.5, c2: 0.5, c3: 0.5}
sv: {name: norm}
sx: {name: starget, depth: 0.25}
published: {table: 2, row: 5, first_goal: 899822016, goal: 669809536, gain: 25.56, iteration: 5755, gap: 9.20}

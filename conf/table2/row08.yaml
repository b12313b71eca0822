# @package _global_
swarm: {size: 500}
stop: {iterations: 100}
coefficients: {name: cognitive, c1: 0.3, c2: 0.9, c3: 0.3}
sv: {name: raw}
sx: {name: starget, depth: 0.75}
published: {table: 2, row: 8, first_goal: 901977728, goal: 734171136, gain: 18.60, iteration: 99, gap: 17.16}

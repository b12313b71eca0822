# @package _global_
swarm: {size: 500}
stop: {iterations: 100}
coefficients: {name: cognitive, c1: 0.3, c2: 0.9, c3: 0.3}
sv: {name: raw}
sx: {name: pcol}
published: {table: 2, row: 14, first_goal: 890460224, goal: 879615744, gain: 1.22, iteration: 3, gap: 30.85}

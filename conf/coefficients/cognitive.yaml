name: cognitive
c1: 0.3
c2: 0.9
c3: 0.3

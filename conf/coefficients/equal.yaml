name: equal
c1: 0.5
c2: 0.5
c3: 0.5

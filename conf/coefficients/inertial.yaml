name: inertial
c1: 0.9
c2: 0.3
c3: 0.3

name: rou15

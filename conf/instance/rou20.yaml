name: rou20

name: rou12

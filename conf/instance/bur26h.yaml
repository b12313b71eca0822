name: bur26h

name: tho30

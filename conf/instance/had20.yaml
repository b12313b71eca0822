name: had20

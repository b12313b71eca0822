# GlobalMax: Algorithm 1 of the paper.
name: gmax

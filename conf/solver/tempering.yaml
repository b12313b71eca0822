# Parallel tempering with a self-adjusting ladder.
name: tempering

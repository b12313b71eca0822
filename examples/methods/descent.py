"""A method of your own: descent by random swaps, with a kick whenever it is stuck."""

import numpy as np

from qapexp import Problem, Run


def descent(problem: Problem, run: Run, patience: int = 500) -> None:
    places = run.rng.permutation(problem.n_locations)
    goal, stuck = run.offer(places[: problem.n]), 0
    while not run.done():
        trial, swap = places.copy(), run.rng.choice(len(places), 2, replace=False)
        trial[swap] = trial[np.flip(swap)]
        new = run.offer(trial[: problem.n])
        stuck += 1
        if new < goal or stuck > patience:
            places, goal, stuck = trial, new, 0

"""Sx and Sv procedures of your own. Numba compiles those that keep to loops and NumPy."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from qapexp.draws import random_order, tie_tag


def noisy(scores: np.ndarray, x: np.ndarray, noise: float = 0.3) -> np.ndarray:
    """Each facility, in random order, takes its best free location after some noise."""
    n = len(x)
    places, barred = np.empty(n, np.int64), np.zeros(n)
    for facility in np.random.permutation(n):
        places[facility] = np.argmax(scores[facility] + noise * np.random.random(n) + barred)
        barred[places[facility]] = -np.inf
    return places


def squashed(v: np.ndarray, vmax: float) -> np.ndarray:
    """A soft bound, in place of the paper's hard one."""
    return vmax * np.tanh(v / vmax)


def hungarian(scores: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Take the highest sum of scores. This calls SciPy, so it runs as plain Python."""
    return linear_sum_assignment(scores, maximize=True)[1]


def column(scores: np.ndarray, x: np.ndarray, key: int) -> np.ndarray:
    """The twin of column.cl, line by line."""
    n = len(x)
    places, free = np.empty(n, np.int64), np.arange(n)
    for done, f in enumerate(random_order(key, n)):
        best, left = 0, n - done
        for k in range(1, left):
            score, top = scores[f, free[k]], scores[f, free[best]]
            if score > top or (
                score == top and tie_tag(key, n, f, free[k]) > tie_tag(key, n, f, free[best])
            ):
                best = k
        places[f], free[best] = free[best], free[left - 1]
    return places

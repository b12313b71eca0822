"""An Sx and an Sv of your own. Numba compiles them, so they keep to loops and NumPy."""

import numpy as np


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

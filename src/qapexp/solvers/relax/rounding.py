"""From a doubly stochastic matrix to a permutation."""

import numpy as np

_EXACT_UP_TO = 1500  # undecided nodes; a linear assignment of more takes seconds
_GREEDY_ROUNDS = 6
_BAND_CELLS = 2**22


def nearest_permutation(odds: np.ndarray, pins: dict[int, int], hurry: bool = False) -> np.ndarray:
    """Round odds: clear favourites first, and the rest by an assignment unless in a `hurry`."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    n = len(odds)
    places, open_ = np.full(n, -1), np.ones(n, bool)
    places[list(pins)] = list(pins.values())
    open_[list(pins.values())] = False
    for round_ in range(1 if hurry else _GREEDY_ROUNDS):
        rows = np.flatnonzero(places < 0)
        if not len(rows) or (round_ and len(rows) <= _EXACT_UP_TO):
            break
        favourites = _favourites(odds, rows, open_)
        chances = odds[rows, favourites]
        # At first only a majority counts. Later each column goes to the keenest of its suitors.
        order = np.argsort(-chances, kind="stable")[
            : None if round_ or hurry else (chances > 0.5).sum()
        ]
        winners = order[np.unique(favourites[order], return_index=True)[1]]
        places[rows[winners]], open_[favourites[winners]] = favourites[winners], False
    rows, columns = np.flatnonzero(places < 0), np.flatnonzero(open_)
    if len(rows) <= _EXACT_UP_TO and not hurry:
        columns = columns[linear_sum_assignment(odds[np.ix_(rows, columns)], maximize=True)[1]]
    places[rows] = columns
    return places


def _favourites(odds: np.ndarray, rows: np.ndarray, open_: np.ndarray) -> np.ndarray:
    bands = np.array_split(rows, 1 + len(rows) * len(odds) // _BAND_CELLS)
    return np.concatenate([np.where(open_, odds[band], -1).argmax(axis=1) for band in bands])

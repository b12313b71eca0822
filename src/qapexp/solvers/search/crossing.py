"""New starts that move whole clusters, which single swaps and the swarm's Sx cannot."""

import numpy as np

from qapexp.solvers.search.structure import Likeness


def cohesive_cross(
    first: np.ndarray, second: np.ndarray, facilities: Likeness, rng: np.random.Generator
) -> np.ndarray:
    """Facilities like a random one keep their places in `first`; others follow `second`."""
    count, n = first.shape
    rows = np.arange(count)[:, None]
    kept, used = np.zeros((2, count, n), bool)
    sizes = rng.integers(n // 4, 3 * n // 4 + 1, (count, 1))
    kept[rows, facilities.nearest[rng.integers(n, size=count)]] = np.arange(n) < sizes
    used[rows, first] = kept
    follows = ~kept & ~used[rows, second]
    used[rows, second] |= follows
    child = np.where(kept, first, second)
    # Whoever is left gets the free locations, in random order.
    free = np.argsort(used + rng.random((count, n)), axis=1)
    left = ~kept & ~follows
    child[left] = free[np.arange(n) < left.sum(axis=1, keepdims=True)]
    return child


def exchange_blocks(
    parents: np.ndarray, locations: Likeness, rng: np.random.Generator
) -> np.ndarray:
    """Two clusters of locations, of equal size, exchange their facilities."""
    count, n = parents.shape
    children = np.empty_like(parents)
    for k in range(count):
        pivot = rng.integers(n)
        size = 2 + int(locations.cuts[pivot].searchsorted(rng.random()))
        here, outside = np.split(locations.nearest[pivot], [min(size, n // 2)])
        moved = np.arange(n)
        moved[here] = -1
        there = locations.nearest[outside[rng.integers(len(outside))]]
        there = there[moved[there] >= 0][: len(here)]
        moved[here], moved[there] = there, here
        children[k] = moved[parents[k]]
    return children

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
    rows, ranks, pivots = np.arange(count)[:, None], np.arange(n), rng.integers(n, size=count)
    sizes = np.minimum(2 + (locations.cuts[pivots] < rng.random((count, 1))).sum(axis=1), n // 2)
    first, is_inside = locations.nearest[pivots], ranks < sizes[:, None]
    second = locations.nearest[first[rows[:, 0], rng.integers(sizes, n)]]
    is_taken = np.zeros((count, n), bool)
    is_taken[rows, first] = is_inside
    is_free = ~is_taken[rows, second]
    here, there = first[is_inside], second[is_free & (is_free.cumsum(axis=1) <= sizes[:, None])]
    moved, owners = np.tile(ranks, (count, 1)), np.repeat(rows, sizes)
    moved[owners, here], moved[owners, there] = there, here
    return np.asarray(moved[rows, parents])

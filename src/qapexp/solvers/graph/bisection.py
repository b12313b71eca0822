"""Recursive bisection with SciPy alone, for machines without METIS.

Each piece is laid along the axis between two of its nodes that are far apart. Smoothing turns that
into nearly the spectral order, which is then cut. All pieces of one depth are cut at once.
"""

from typing import Any

import numpy as np

Array = np.ndarray
_AXES = 4  # that are tried for each cut
_SMOOTHINGS = 30


def bisected(graph: Any, sizes: Array, seed: int, weights: Array | None = None) -> Array:
    """Each node's part. The parts' weights are in proportion to `sizes`."""
    rng, n = np.random.default_rng(seed), graph.shape[0]
    weights = np.ones(n) if weights is None else weights.astype(np.float64)
    marks, edges = np.r_[0, np.cumsum(sizes, dtype=np.float64)], graph.tocoo()
    first, end = np.zeros(n, np.int64), np.full(n, len(sizes))  # the parts that a node may get
    while (end - first > 1).any():
        inner = _only(edges, first[edges.row] == first[edges.col])
        middle = (first + end + 1) // 2
        share = (marks[middle] - marks[first]) / (marks[end] - marks[first])
        sides = np.array([_below(key, first, weights, share) for key in _axes(inner, rng)])
        cuts = [
            np.bincount(first[inner.row], inner.data * (side[inner.row] != side[inner.col]), n)
            for side in sides
        ]
        best = np.pad(np.argmin(cuts, axis=0), (0, len(sizes)))
        stays = sides[best[first], np.arange(n)] | (end - first == 1)
        first, end = np.where(stays, first, middle), np.where(stays, middle, end)
    return first


def _only(edges: Any, kept: Array) -> Any:
    ends = edges.row[kept].astype(np.int32), edges.col[kept].astype(np.int32)
    return type(edges)((edges.data[kept].astype(np.float64), ends), edges.shape)


def _axes(edges: Any, rng: np.random.Generator) -> Array:
    """Return every node's place along each axis. Connected components do not overlap."""
    from scipy.sparse.csgraph import connected_components, dijkstra

    graph = edges.tocsr()
    components = connected_components(graph, directed=False)[1]

    def hops_from_the_highest(scores: Array) -> Array:
        order = np.lexsort([rng.random(len(scores)), scores, components])
        sources = order[np.cumsum(np.bincount(components)) - 1]
        return np.asarray(dijkstra(graph, indices=sources, unweighted=True, min_only=True))

    places = np.empty((len(components), _AXES))
    far = hops_from_the_highest(np.zeros(len(components)))
    for axis in range(_AXES):
        one = hops_from_the_highest(far)
        other = hops_from_the_highest(one)
        places[:, axis], far = one - other, np.minimum(one, other)
    places[:, 1::2] += places[:, ::2]  # between two diagonals of a mesh lies its straight cut
    degrees = graph.sum(axis=1)[:, None] + 1e-9
    for _ in range(_SMOOTHINGS):
        places = 0.2 * places + 0.8 * (graph @ places) / degrees
    return np.asarray(places.T + components * (2 * np.abs(places).max() + 1))


def _below(key: Array, pieces: Array, weights: Array, share: Array) -> Array:
    """Whether a node is within the first `share` of its piece's weight, in the order of `key`."""
    order, totals = np.lexsort([key, pieces]), np.bincount(pieces, weights)
    reached = np.empty(len(key))
    reached[order] = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(reached - (np.cumsum(totals) - totals)[pieces] < share * totals[pieces])

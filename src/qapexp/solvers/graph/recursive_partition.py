"""A start on a tree: METIS, itself multilevel, splits the graph at each level from the top."""

import math
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from qapexp.host import metis
from qapexp.host.guest import advise
from qapexp.problem.rules import with_pins
from qapexp.solvers.graph.bisection import bisected
from qapexp.solvers.graph.placement import Placement

Array = np.ndarray
_WEIGHT_UNITS = 100  # METIS takes whole weights, and ours have a mean of 1
_WORTH_SPLITTING = 8  # annealing sorts out fewer nodes by itself


def partition(
    placement: Placement, rng: np.random.Generator, hurry: Callable[[], bool]
) -> Generator[float, None, Array]:
    """Return each node's leaf, and yield the work of each cut. In a `hurry`, no more are made."""
    levels, graph = placement.space.levels, placement.graph.maximum(0)
    assert levels is not None
    graph.eliminate_zeros()
    graph.data = np.ceil(graph.data * _WEIGHT_UNITS)
    pins = np.full(placement.n, -1)
    pins[placement.pinned] = placement.pins
    places = np.empty(placement.n, np.int64)
    tasks = [(np.arange(placement.n), _room(placement, levels), 0)]
    for nodes, room, depth in tasks:  # breadth first, so that the dearest cuts are made first
        if depth == len(levels) or len(nodes) < _WORTH_SPLITTING or hurry():
            places[nodes] = room
            continue
        subtrees, sizes = np.unique(levels[depth, room], return_counts=True)
        if sizes.max() == 1 or len(sizes) == 1:
            tasks.append((nodes, room, depth + 1))
            continue
        parts = _split(within := graph[nodes][:, nodes], sizes, int(rng.integers(2**31)))
        parts = toward_pins(
            parts, sizes, subtrees, np.where(pins[nodes] < 0, -1, levels[depth, pins[nodes]])
        )
        ends = np.cumsum(sizes)[:-1]
        shares = np.split(nodes[np.argsort(parts, kind="stable")], ends)
        rooms = np.split(room[np.argsort(levels[depth, room], kind="stable")], ends)
        tasks += [(share, own, depth + 1) for share, own in zip(shares, rooms, strict=True)]
        yield cut_work(within.nnz, len(sizes))
    return with_pins(places, dict(zip(placement.pinned, placement.pins, strict=True)))


def cut_work(edges: int, parts: int) -> float:
    """Return the seconds that METIS takes on an ordinary core."""
    return 5e-4 + 1e-7 * edges * math.log2(1 + parts)


def _room(placement: Placement, levels: Array) -> Array:
    """Return as many locations as there are nodes, in whole subtrees, those with pins first."""
    unpinned = np.ones(placement.m, bool)
    unpinned[placement.pins] = False
    keys = [
        key for level in levels[::-1] for key in (level, ~np.isin(level, level[placement.pins]))
    ]
    return np.sort(np.lexsort([*keys, unpinned])[: placement.n])


def _split(graph: Any, sizes: Array, seed: int) -> Array:
    """Return each node's part. The parts have exactly these sizes."""
    return _balanced(graph, metis_parts(graph, sizes, seed), sizes)


def metis_parts(
    graph: Any, sizes: Array, seed: int, weights: Array | None = None, imbalance: int = 1
) -> Array:
    """Return parts in proportion to `sizes`. Each cut may be off by `imbalance` in a thousand."""
    if not metis.is_installed():
        advise(
            "METIS is not installed, so graphs are cut by a plainer method. For better answers "
            "sooner, run `pip install pymetis`, which may need a C++ compiler."
        )
        return bisected(graph, sizes, seed, weights)
    edges = (each.astype(np.int64) for each in (graph.indptr, graph.indices, graph.data))
    return metis.parts_of(metis.Cut._make([*edges, weights, sizes, seed, imbalance]))


def _balanced(graph: Any, parts: Array, sizes: Array) -> Array:
    """The least attached nodes of parts that are too large go where there is room."""
    excess = np.bincount(parts, minlength=len(sizes)) - sizes
    if not excess.any():
        return parts
    rows = np.repeat(np.arange(len(parts)), np.diff(graph.indptr))
    attached = np.bincount(
        rows, graph.data * np.where(parts[rows] == parts[graph.indices], 1, -1), len(parts)
    )
    order = np.lexsort([attached, parts])
    firsts = np.cumsum(excess + sizes) - excess - sizes
    for node in order[np.arange(len(parts)) - firsts[parts[order]] < excess[parts[order]]].tolist():
        edges = slice(graph.indptr[node], graph.indptr[node + 1])
        ties = np.bincount(parts[graph.indices[edges]], graph.data[edges], len(sizes))
        parts[node] = np.where(excess < 0, ties, -1).argmax()
        excess[parts[node]] += 1
    return parts


def toward_pins(parts: Array, sizes: Array, subtrees: Array, wanted: Array) -> Array:
    """Renumber parts of equal size, so that most pinned nodes get the subtree that they want."""
    from scipy.optimize import linear_sum_assignment

    pinned = np.isin(wanted, subtrees)
    if not pinned.any():
        return parts
    votes = np.where(sizes[:, None] == sizes, 0, -len(parts))
    np.add.at(votes, (parts[pinned], subtrees.searchsorted(wanted[pinned])), 1)
    return np.asarray(linear_sum_assignment(votes, maximize=True)[1][parts])

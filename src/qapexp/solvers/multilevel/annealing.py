"""Annealing by swaps that cost O(degree) each, on all cores.

Locations are numbered along a curve that keeps near ones together, and nodes by where they start,
so that a sweep walks through memory. In each round every thread gets a stretch of the curve and
its own copy of the positions: it swaps only inside its stretch, and sees the rest as it was.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.jit import lean_jit
from qapexp.host.threads import side_by_side
from qapexp.solvers.graph.placement import Net, Placement
from qapexp.solvers.graph.space import Metric, apart
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
Index = int | np.uint32  # unsigned spares Numba its test for negative indices
_EMPTY = -1
_SMALLEST_STRETCH = 64


class SweepTables(NamedTuple):
    net: Net
    metric: Metric
    near: Array
    linear: Array
    free: Array  # by location: not a pin
    kinds: Array  # these two are as in `Bars`, or empty
    barred: Array


class View(NamedTuple):
    """One thread's state."""

    places: Array
    holders: Array
    at: Array  # each node's point, which saves a look-up for each edge


@lean_jit(inline="always", fastmath=True)
def _change(
    net: Net, metric: Metric, at: Array, node: Index, old: Index, new: Index, partner: int
) -> np.float32:
    """Return what moving `node` adds. The edge to its partner in the swap keeps its length."""
    total, points = np.float32(0), metric.points
    for e in range(net.starts[node], net.starts[node + 1]):
        other = net.others[e]
        longer = apart(metric, points, new, at, other) - apart(metric, points, old, at, other)
        total += net.weights[e] * longer * np.float32(other != partner)
    return total


@lean_jit(inline="always")
def _target(net: Net, near: Array, places: Array, node: int, bits: np.uint64, reach: int) -> int:
    """A location near the node, or near one of its neighbours. It may lie off the curve's ends."""
    place, degree = np.int64(places[node]), np.uint64(net.starts[node + 1] - net.starts[node])
    kind = bits & np.uint64(7)
    if kind < 3 and degree:
        pick = (((bits >> np.uint64(3)) & np.uint64(0xFFFF)) * degree) >> np.uint64(16)
        place = np.int64(places[net.others[net.starts[node] + pick]])
    lot = np.int64((bits >> np.uint64(19)) & np.uint64(0xFFFFFFF))
    if near.shape[1] and kind != 7:
        return np.int64(near[place, ((lot & 0xFFF) * near.shape[1]) >> 12])  # type: ignore[return-value]
    # Along the curve, with each power of two up to `reach` as likely as the others.
    hop = 1 + ((lot >> 8) & ((2 << (((lot & 0x7F) * reach) >> 7)) - 1))
    return place + (hop if lot & 0x80 else -hop)  # type: ignore[return-value]


@lean_jit(fastmath=True)
def _sweeps(
    tables: SweepTables,
    view: View,
    nodes: Array,
    low: int,
    size: int,
    heats: Array,
    reach: int,
    seed: int,
) -> int:
    """Metropolis sweeps over `nodes`, in the `size` places from `low` on. Counts the moves."""
    net, metric, near, linear, free, kinds, barred = tables
    places, holders, at = view
    m, moves, bits = len(holders), 0, np.uint64(seed) | np.uint64(1)
    for heat in heats:
        for i in nodes:
            bits = shuffled(bits)
            here, there = np.int64(places[i]), _target(net, near, places, i, bits, reach)
            if not 0 <= there < m or there - low + m * (there < low) >= size or not free[there]:
                continue
            j = holders[there]
            delta = _change(net, metric, at, i, np.uint32(here), np.uint32(there), j)
            if j != _EMPTY:
                delta += _change(
                    net, metric, at, np.uint32(j), np.uint32(there), np.uint32(here), i
                )
            if linear.size:
                delta += linear[i, there] - linear[i, here]
                delta += linear[j, here] - linear[j, there] if j != _EMPTY else np.float32(0)
            if delta <= heat * NOISE[bits >> np.uint64(52)] and here != there:
                if len(kinds) and (
                    barred[kinds[i], there] or (j != _EMPTY and barred[kinds[j], here])
                ):
                    continue
                moves += 1
                holders[here], holders[there], places[i] = j, i, there
                for axis in range(len(metric.weights)):
                    at[i, axis] = metric.points[there, axis]
                if j != _EMPTY:
                    places[j] = here
                    for axis in range(len(metric.weights)):
                        at[j, axis] = metric.points[here, axis]
    return moves


@lean_jit(fastmath=True)
def _cost(net: Net, metric: Metric, places: Array, at: Array) -> float:
    total = 0.0
    for i in range(len(places)):
        for e in range(net.starts[i], net.starts[i + 1]):
            total += net.weights[e] * apart(metric, metric.points, places[i], at, net.others[e])
    return total / 2


@lean_jit()
def _enter(
    metric: Metric, places: Array, free: Array, low: int, size: int, view: View, nodes: Array
) -> int:
    """Fill a thread's view, and list the nodes in its stretch. Returns how many there are."""
    m, count = len(view.holders), 0
    for k in range(low, low + size):
        view.holders[k - m * (k >= m)] = _EMPTY
    for i, place in enumerate(places):
        view.places[i] = place
        for axis in range(len(metric.weights)):
            view.at[i, axis] = metric.points[place, axis]
        if place - low + m * (place < low) < size and free[place]:
            view.holders[place], nodes[count] = i, i
            count += 1
    return count


class Annealer:
    def __init__(
        self, placement: Placement, curve: Array, near: Array, start: Array, stretches: int
    ) -> None:
        """`curve` lists the locations in order, and `near` has some neighbours of each."""
        self._curve, rank = curve, np.argsort(curve).astype(np.int32)
        self._order = order = np.argsort(rank[start])
        self.places = rank[start][order]
        metric, n, m = placement.space.metric, placement.n, placement.m
        free = np.ones(m, bool)
        free[rank[placement.pins]] = False
        linear, (kinds, barred) = placement.linear, placement.bars
        self._tables = SweepTables(
            Net.of(placement.graph[order][:, order]),
            metric._replace(points=metric.points[curve]),
            rank[near[curve]],
            np.ascontiguousarray(linear[np.ix_(order, curve)]) if linear.size else linear,
            free,
            kinds[order] if len(kinds) else kinds,
            np.ascontiguousarray(barred[:, curve]) if len(kinds) else barred,
        )
        count = max(1, min(stretches, n // _SMALLEST_STRETCH))
        axes = metric.points.shape[1]
        self._views = [
            View(np.empty(n, np.int32), np.empty(m, np.int32), np.empty((n, axes), np.float32))
            for _ in range(count)
        ]
        self._lists = np.empty((count, n), np.uint32)
        with compiling("the multilevel search"):
            _cost(self._tables.net, self._tables.metric, self.places[:0], self._views[0].at)
            view, nobody = self._views[0], self._lists[0, :0]
            _enter(self._tables.metric, self.places[:0], free, 0, 0, view, nobody)
            _sweeps(self._tables, view, nobody, 0, 0, np.zeros(0, np.float32), 1, 1)

    def answer(self) -> Array:
        places = np.empty(len(self.places), np.int64)
        places[self._order] = self._curve[self.places]
        return places

    def lengths(self) -> tuple[float, float]:
        """The mean length of an edge, by weight, and the typical shortest step of a node."""
        tables, places = self._tables, self.places
        metric, net = tables.metric, tables.net._replace(weights=np.abs(tables.net.weights))
        total = float(net.weights.sum()) / 2
        mean = abs(_cost(net, metric, places, metric.points[places])) / total if total else 0.0
        some = np.linspace(0, len(self._curve) - 2, 200).astype(np.int32)
        pair = Net(
            np.array([0, 1, 2], np.uint32), np.array([1, 0], np.uint32), np.ones(2, np.float32)
        )
        ends = np.stack([some, some + 1], axis=1)
        steps = np.array([abs(_cost(pair, metric, each, metric.points[each])) for each in ends])
        step = float(np.median(steps[steps > 0])) if steps.any() else mean
        if tables.linear.size and not mean:
            mean = step = float(tables.linear.std())
        return mean, step or 1.0

    def reach(self) -> float:
        """How far apart along the curve an edge's ends lie, on average."""
        net = self._tables.net
        if self._tables.linear.size or not len(net.others):
            return len(self._curve)
        return float(
            np.abs(np.repeat(self.places, np.diff(net.starts)) - self.places[net.others]).mean()
        )

    def sweep(self, heats: Array, reach: int, rng: np.random.Generator, threads: int) -> int:
        """Sweep at each of `heats`, and return the moves. Hops go up to 2 ** `reach` places."""
        count, m, tables, places = len(self._views), len(self._curve), self._tables, self.places
        # Stretches with equally many nodes, from a new place each round.
        sample = np.sort(places[:: max(1, len(places) // 512)])
        picks = (rng.integers(len(sample)) + np.arange(count) * len(sample) // count) % len(sample)
        lows = np.sort(sample[picks]).tolist()
        sizes = np.diff(lows, append=lows[0] + m).tolist()
        seeds, heats = rng.integers(2**63, size=count).tolist(), heats.astype(np.float32)

        def work(k: int) -> tuple[Array, int]:
            view, stretch = self._views[k], (lows[k], sizes[k])
            nodes = self._lists[k]
            nodes = nodes[: _enter(tables.metric, places, tables.free, *stretch, view, nodes)]
            return nodes, _sweeps(tables, view, nodes, *stretch, heats, reach, seeds[k])

        done = side_by_side(work, range(count), threads)
        for view, (nodes, _) in zip(self._views, done, strict=True):
            places[nodes] = view.places[nodes]
        return sum(moves for _, moves in done)

"""Makes an answer with few flows a local optimum among all swaps and moves, without compiling."""

from collections.abc import Iterator

import numpy as np

from qapexp.problem.instance import FlowGraph, Instance
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps

_SURE = 1e-12  # of a facility's largest cost, below which a gain may be a rounding error


class Descent(Searcher):
    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        with self.stages.timed("descent"):
            for places in descend(self.instance, starts.pool[0].places):
                yield Step(places=places)
        self.settled = True


def descend(instance: Instance, places: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the answer after each pass over all swaps, for as long as that gains."""
    graph = instance.as_graph()
    return map(graph.convert, _Swaps(graph).passes(graph.convert(places).copy()))


class _Swaps:
    def __init__(self, graph: FlowGraph) -> None:
        self._flow, self._space, self._pinned = graph.edges, graph.space, list(graph.pins)
        self._everywhere = np.arange(graph.space.n)
        self._pairs = (self._flow + self._flow.T).tocoo()
        self._ties = (abs(self._flow) + abs(self._flow.T)).tocsr()
        self._alone = 0 if graph.singles is None else graph.singles

    def passes(self, places: np.ndarray) -> Iterator[np.ndarray]:
        # [i, l]: from facility i to location l, and from there back. A pass changes few rows.
        out, back = np.empty((2, len(places), len(self._everywhere)))
        moved = np.arange(len(places))
        while len(moved):
            out[moved] = self._space.between(places[moved], self._everywhere)
            back[moved] = self._space.between(self._everywhere, places[moved]).T
            out[moved, places[moved]] = back[moved, places[moved]] = 0
            before = places.copy()
            self._take_independent(self._changes(places, out, back), places)
            if len(moved := np.flatnonzero(places != before)):
                yield places.copy()

    def _changes(self, places: np.ndarray, out: np.ndarray, back: np.ndarray) -> np.ndarray:
        """Return what it adds if i goes to l, and whoever is there takes its place, as [i, l]."""
        costs = self._flow @ back + self._flow.T @ out + self._alone
        present = costs[np.arange(len(places)), places]
        changes = costs - (present - _SURE * np.abs(costs).max(axis=1))[:, None]
        changes[:, places] += changes[:, places].T
        i, j = self._pairs.row, self._pairs.col
        changes[i, places[j]] += self._pairs.data * (out[i, places[j]] + back[i, places[j]])
        changes[self._pinned], changes[:, places[self._pinned]] = 0, 0
        return np.asarray(changes)

    def _take_independent(self, changes: np.ndarray, places: np.ndarray) -> None:
        """Make each facility's best swap, unless an earlier one has changed what it gains."""
        targets, gains = changes.argmin(axis=1), -changes.min(axis=1)
        holders = np.full(len(self._everywhere), -1)
        holders[places] = np.arange(len(places))
        stale, ties = np.zeros(len(places), bool), self._ties
        for i in np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)].tolist():
            here, there = places[i], targets[i]
            movers = [i] if (j := holders[there]) < 0 else [i, j]
            if stale[movers].any():
                continue
            places[movers] = [there, here][: len(movers)]
            holders[there] = i  # and `here` stays i's, which keeps others away in this pass
            for mover in movers:
                stale[mover] = True
                stale[ties.indices[ties.indptr[mover] : ties.indptr[mover + 1]]] = True

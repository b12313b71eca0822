"""Makes an answer with few flows a local optimum among all swaps and moves, without compiling."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qapexp.problem.problem import Problem
from qapexp.problem.statistics import is_exchanged
from qapexp.problem.storage import SquareMatrix

_SURE = 1e-12  # of a facility's largest cost, below which a gain may be a rounding error


def descend(problem: Problem, places: np.ndarray) -> Iterator[np.ndarray]:
    """Gives the answer after each pass over all swaps, as long as that gains."""
    sign = -1.0 if problem.maximize else 1.0
    if is_exchanged(problem):
        linear = 0 if problem.linear is None else problem.linear.T
        pinned = list(problem.fixed.values())
        swaps = _Swaps(problem.distances, problem.flows, linear, pinned, sign)
        yield from map(np.argsort, swaps.passes(np.argsort(places)))
    else:
        linear = 0 if problem.linear is None else problem.linear
        swaps = _Swaps(problem.flows, problem.distances, linear, list(problem.fixed), sign)
        yield from swaps.passes(places.copy())


class _Swaps:
    def __init__(
        self, flows: SquareMatrix, space: SquareMatrix, linear: Any, pinned: list[int], sign: float
    ) -> None:
        from scipy.sparse import csr_array  # slow to import

        rows, columns, amounts = flows.entries
        apart, facilities, self._everywhere = (
            rows != columns,
            np.arange(flows.n),
            np.arange(space.n),
        )
        self._flow = csr_array((sign * amounts[apart], (rows[apart], columns[apart])), flows.shape)
        self._pairs = (self._flow + self._flow.T).tocoo()
        self._ties = (abs(self._flow) + abs(self._flow.T)).tocsr()
        own = sign * flows.at(facilities, facilities), space.at(self._everywhere, self._everywhere)
        self._alone, self._space, self._pinned = sign * linear + np.outer(*own), space, pinned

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
        """[i, l]: what it adds if i goes to l, and whoever is there takes its place."""
        costs = self._flow @ back + self._flow.T @ out + self._alone
        present = costs[np.arange(len(places)), places]
        changes = costs - (present - _SURE * np.abs(costs).max(axis=1))[:, None]
        changes[:, places] += changes[:, places].T
        i, j = self._pairs.row, self._pairs.col
        changes[i, places[j]] += self._pairs.data * (out[i, places[j]] + back[i, places[j]])
        changes[self._pinned], changes[:, places[self._pinned]] = 0, 0
        return np.asarray(changes)

    def _take_independent(self, changes: np.ndarray, places: np.ndarray) -> None:
        """Each facility's best swap, unless an earlier one has changed what it gains."""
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

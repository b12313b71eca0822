"""Places and moves single facilities, in a time that grows with n² m and not with m²."""

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.problem.instance import FlowGraph, Instance
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps

_MOST_SWEEPS = 20
_SURVEYED_CELLS = 4 * 10**6  # of the distances, in the search for close-knit locations


class GreedyStart(Searcher):
    """A start that heeds the direction of each flow, such as for a line on a one-way loop."""

    finished = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        with self.stages.timed("place"):
            layout = GreedyLayout(graph := self.instance.as_graph())
            layout.build(None)
        yield Step(places=graph.convert(layout.places))


class GreedyLayout:
    """Facilities at locations, and what each would cost elsewhere while the others stay."""

    def __init__(self, graph: FlowGraph) -> None:
        flow, n, m = graph.edges.toarray(), graph.edges.shape[0], graph.space.n
        self._distances, self._everywhere, self._pins = graph.space, np.arange(m), graph.pins
        self._alone = np.broadcast_to(0 if graph.singles is None else graph.singles, (n, m))
        self._flows, self._is_sparse = np.hstack([flow, flow.T]), graph.edges.nnz < n * n / 4
        self._spans = np.zeros((2 * n, m))  # from each location to each facility, and then back
        self._taken = np.zeros(m, bool)
        self._free = [i for i in range(n) if i not in self._pins]
        self.places = np.full(n, -1)

    def take(self, places: np.ndarray) -> None:
        self._clear()
        for facility, place in enumerate(places.tolist()):
            self._put(facility, place)

    def build(self, first_place: int | None) -> None:
        """Place everyone greedily. Next comes the one with the most flow to those placed."""
        self._clear()
        pinned = iter(self._pins)
        urgency = 1e-6 * np.abs(self._flows).sum(axis=1)
        for _ in self.places:
            may_stop()
            facility = next(pinned, int(np.where(self.places < 0, urgency, -1).argmax()))
            place = self._pins.get(facility, first_place)
            if place is None or self._taken[place]:
                place = int(np.where(self._taken, np.inf, self._costs(facility)).argmin())
            self._put(facility, place)
            urgency += np.abs(self._flows[facility]).reshape(2, -1).sum(axis=0)

    def descend(self) -> None:
        """Move single facilities to free locations, until none gains by that."""
        for _ in range(_MOST_SWEEPS):
            if not sum(map(self._shift, self._free)):
                break

    def best_spares(self, count: int) -> np.ndarray:
        """Return the free locations to which some facility could go at the least loss."""
        costs = self._flows[self._free] @ self._spans + self._alone[self._free]
        present = costs[np.arange(len(costs)), self.places[self._free]]
        losses = np.where(self._taken, np.inf, (costs - present[:, None]).min(axis=0))
        return np.argsort(losses, kind="stable")[: min(count, len(losses) - len(self.places))]

    def _costs(self, facility: int) -> np.ndarray:
        flows = self._flows[facility]
        ties = np.flatnonzero(flows) if self._is_sparse else slice(None)
        return np.asarray(flows[ties] @ self._spans[ties] + self._alone[facility])

    def _shift(self, facility: int) -> bool:
        may_stop()
        costs, here = self._costs(facility), self.places[facility]
        there = int(np.where(self._taken, np.inf, costs).argmin())
        if gains := bool(costs[there] < costs[here] - 1e-12 * abs(costs[here])):
            self._taken[here] = False
            self._put(facility, there)
        return gains

    def _clear(self) -> None:
        self._spans[:], self._taken[:], self.places = 0, False, np.full(len(self.places), -1)

    def _put(self, facility: int, place: int) -> None:
        self.places[facility], self._taken[place] = place, True
        here = np.full_like(self._everywhere, place)
        self._spans[facility] = self._distances.at(self._everywhere, here)
        self._spans[len(self.places) + facility] = self._distances.at(here, self._everywhere)


def close_knit(instance: Instance, rng: np.random.Generator) -> np.ndarray:
    """Return some locations, by how near their n nearest are. Ties go to the more central."""
    n, m = instance.n, instance.m
    some, nearness = rng.permutation(m)[: max(1, _SURVEYED_CELLS // m)], []
    for block in np.array_split(some, min(len(some), 16)):
        may_stop()
        rows = instance.distances.between(block, np.arange(m)).astype(np.float64)
        nearest = np.partition(rows, n - 1, axis=1)[:, :n]
        nearness.append(np.c_[rows.sum(axis=1), nearest.sum(axis=1)])
    return some[np.lexsort(np.concatenate(nearness).T)]

"""Moves single facilities among many free locations, in a time that grows with n² m and not m²."""

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.problem.problem import Problem

_MOST_SWEEPS = 20
_SURVEYED_CELLS = 4 * 10**6  # of the distances, in the search for close-knit locations


class GreedyLayout:
    """Facilities at locations, and what each would cost elsewhere while the others stay."""

    def __init__(self, problem: Problem) -> None:
        sign, n, m = -1.0 if problem.maximize else 1.0, problem.n, problem.n_locations
        self._distances, self._everywhere = problem.distances, np.arange(m)
        self._pins = problem.fixed
        flow = sign * problem.flow
        self._alone = np.outer(flow.diagonal(), self._distances.at(*[self._everywhere] * 2))
        if problem.linear is not None:
            self._alone += sign * problem.linear
        np.fill_diagonal(flow, 0)
        self._flows = np.hstack([flow, flow.T])
        self._spans = np.zeros((2 * n, m))  # from each location to each facility, and then back
        self._taken = np.zeros(m, bool)
        self._ties = np.abs(flow) + np.abs(flow.T)
        self._free = [i for i in range(n) if i not in self._pins]
        self.places = np.full(n, -1)

    def take(self, places: np.ndarray) -> None:
        self._clear()
        for facility, place in enumerate(places.tolist()):
            self._put(facility, place)

    def build(self, first_place: int | None) -> None:
        """Greedily: next comes the facility with the most flow to those that are placed."""
        self._clear()
        for facility, place in self._pins.items():
            self._put(facility, place)
        for _ in self._free:
            may_stop()
            placed = self.places >= 0
            urgency = self._ties @ np.where(placed, 1, 1e-6)
            facility = int(np.where(placed, -1, urgency).argmax())
            if first_place is None or self._taken[first_place]:
                self._put(
                    facility, int(np.where(self._taken, np.inf, self._costs(facility)).argmin())
                )
            else:
                self._put(facility, first_place)

    def descend(self) -> None:
        """Until no facility gains from a free location."""
        for _ in range(_MOST_SWEEPS):
            if not sum(map(self._shift, self._free)):
                break

    def best_spares(self, count: int) -> np.ndarray:
        """The free locations to which some facility could go at the least loss."""
        costs = self._flows[self._free] @ self._spans + self._alone[self._free]
        present = costs[np.arange(len(costs)), self.places[self._free]]
        losses = np.where(self._taken, np.inf, (costs - present[:, None]).min(axis=0))
        return np.argsort(losses, kind="stable")[: min(count, len(losses) - len(self.places))]

    def _costs(self, facility: int) -> np.ndarray:
        return np.asarray(self._flows[facility] @ self._spans + self._alone[facility])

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


def close_knit(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Some locations, by how near their n nearest are. Ties go to the more central."""
    m = problem.n_locations
    some, nearness = rng.permutation(m)[: max(1, _SURVEYED_CELLS // m)], []
    for block in np.array_split(some, min(len(some), 16)):
        may_stop()
        rows = problem.distances.between(block, np.arange(m)).astype(np.float64)
        nearest = np.partition(rows, problem.n - 1, axis=1)[:, : problem.n]
        nearness.append(np.c_[rows.sum(axis=1), nearest.sum(axis=1)])
    return some[np.lexsort(np.concatenate(nearness).T)]

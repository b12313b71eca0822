"""Both kinds of children in one population, where the measures leave open which is better."""

import math
import time

import numpy as np

from qapexp.solvers.capacitated.breeding import Birth, Breeder, ChildRequest, Member

_LEAD = 4  # times as much of the time goes to the kind that made the best child so far


class Race:
    def __init__(self, breeders: list[Breeder], by_clock: bool) -> None:
        """The first judges all children. Without the clock, they take turns by lot."""
        self._breeders, self._by_clock = breeders, by_clock
        self.size, self.patience = breeders[0].size, breeders[0].patience
        self._seconds, self._busy = np.zeros(len(breeders)), np.zeros(len(breeders))
        self._leader, self._best = -1, (math.inf, math.inf)

    def member(self, places: np.ndarray) -> Member:
        return self._breeders[0].member(places)

    def child(self, request: ChildRequest) -> Birth:
        if self._by_clock:
            turn = int((self._seconds + 1e-3 * self._busy).argmin())
        else:
            turn = int(request.rng.integers(len(self._breeders)))
        self._busy[turn] += 1
        began = time.perf_counter()
        child = self.member((yield from self._breeders[turn].child(request)).places)
        self._busy[turn] -= 1
        if child.rank < self._best:
            self._leader, self._best = turn, child.rank
        self._seconds[turn] += (time.perf_counter() - began) / (
            _LEAD if turn == self._leader else 1
        )
        return child

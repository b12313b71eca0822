"""Parallel tempering on a ladder of temperatures that it adjusts as it goes.

An iteration is a few Metropolis sweeps of every replica, then an exchange of temperatures.
"""

import numpy as np

from qapexp.solvers.core import Allowance, Starts, State, Steps
from qapexp.solvers.search.table_searcher import ReplicaSearcher

MELT = 0.25  # the hottest rung sits this far from the best cost toward a random one
STIR = 0.07  # the coldest accepts this many swaps a sweep, for each facility
# A few very heavy flows can stay frozen even on the hottest rung, so that replica starts afresh
# after this many iterations.
RENEWAL = 16


class Ladder:
    """Temperatures from cold to hot, as logarithms."""

    def __init__(self, scale: float, rungs: int) -> None:
        self._cold, self._hot = np.log(0.02 * scale), np.log(0.25 * scale)
        self._gaps = np.ones(rungs - 1)
        self._updates = 0

    def save(self) -> np.ndarray:
        return np.array([self._cold, self._hot, self._updates, *self._gaps])

    def restore(self, saved: np.ndarray) -> None:
        self._cold, self._hot, self._updates = saved[0], saved[1], int(saved[2])
        self._gaps = np.resize(saved[3:], len(self._gaps))

    @property
    def temperatures(self) -> np.ndarray:
        heights = np.concatenate([[0], np.cumsum(self._gaps)]) / self._gaps.sum()
        return np.exp(self._cold + heights * (self._hot - self._cold))

    def adjust(self, melt: float, stir: float, exchange_odds: np.ndarray) -> None:
        """Move the ends toward MELT and STIR, and even out the odds of exchange between rungs."""
        self._updates += 1
        step = max(0.02, 0.5 / self._updates**0.5)
        self._hot = np.clip(self._hot + step * np.clip(1 - melt / MELT, -1, 1), -2, 44)
        self._cold += step * np.clip(1 - stir / STIR, -1, 1)
        # Swaps that cost nothing keep some problems stirring at any temperature.
        self._cold = np.clip(self._cold, max(self._hot - np.log(1e5), -2.3), self._hot - 0.3)
        self._gaps *= np.exp(step / 2 * (exchange_odds - exchange_odds.mean()))
        self._gaps = np.clip(self._gaps / self._gaps.mean(), 0.3, 3)


class Tempering(ReplicaSearcher):
    _ladder: Ladder | None = None
    _on_rung: np.ndarray  # which replica is at each temperature

    def save(self) -> State:
        if not self._ladder:
            return {}
        by_rung = super().save()["permutations"][self._on_rung]
        return {"permutations": by_rung, "ladder": self._ladder.save()}

    def default_iterations(self) -> int:
        return max(5, min(5 * self.terms.n, 10**7 // self.terms.n**2))

    def search(self, allowance: Allowance, starts: Starts) -> Steps:
        terms, n, rng = self.terms, self.terms.n, self.rng
        replicas = self.open_replicas(allowance, 16, anneals=True)
        sweeps = max(1, 40_000 // (n * n + 400))
        yield from replicas.load(self.first_permutations(starts))
        if not self.saved:
            yield from replicas.metropolis(3, 0.0)
        yield self.report()
        # In all families, freezing begins at a quarter of a descent's fall for each facility.
        ladder = Ladder(
            max(1.0, (terms.mean_cost - replicas.states["cost"].mean()) / n), replicas.count
        )
        if self.saved:
            ladder.restore(self.saved["ladder"])
        self._ladder, self._on_rung = ladder, (on_rung := np.arange(replicas.count))
        while True:
            iteration, heat, coldest = allowance.iteration + 1, ladder.temperatures, on_rung[0]
            ends = heat[[0, -1]] * float(self.model.scale) * terms.unit
            self.details |= {"coldest": float(ends[0]), "hottest": float(ends[1])}
            if iteration % RENEWAL == 0:
                current = replicas.permutations(best=False)
                current[on_rung[-1]] = rng.permutation(n)
                yield from replicas.load(current)
            before = int(replicas.states["moves"][coldest])
            yield from replicas.metropolis(sweeps, heat[np.argsort(on_rung)])
            yield self.report(iterations=1, may_wait=(iteration + 1) % RENEWAL != 0)

            costs = replicas.states["cost"][on_rung]
            odds = np.exp(np.minimum(0, np.diff(1 / heat) * np.diff(costs)))
            melt = (costs[-1] - self.least) / max(1.0, terms.mean_cost - self.least)
            ladder.adjust(melt, (replicas.states["moves"][coldest] - before) / (sweeps * n), odds)
            lower = np.arange(iteration % 2, replicas.count - 1, 2)
            lower = lower[rng.random(len(lower)) < odds[lower]]
            on_rung[lower], on_rung[lower + 1] = on_rung[lower + 1], on_rung[lower]

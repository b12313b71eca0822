"""Parallel tempering on a ladder of temperatures that it adjusts as it goes.

An iteration is a few Metropolis sweeps of every replica, then an exchange of temperatures.
"""

import numpy as np

from qapexp.solvers.search.engine import Engine
from qapexp.solvers.search.session import replica_count, searching, statistics
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.task import Statistics, Task

MELT = 0.25  # the hottest rung sits this far from the best cost toward a random one
STIR = 0.07  # the coldest accepts this many swaps a sweep, for each facility
# A few very heavy flows can stay frozen even on the hottest rung, so that replica starts afresh
# after this many iterations.
RENEWAL = 16


def quench(engine: Engine, starts: np.ndarray) -> float:
    """Descend from `starts`, and return the fall in cost for each facility.

    Across problem families, freezing begins at about a quarter of that temperature.
    """
    engine.load(starts)
    engine.metropolis(3, 0.0)
    engine.report()
    return max(1.0, (engine.terms.mean_cost - engine.states["cost"].mean()) / engine.n)


class Ladder:
    """Temperatures from cold to hot, as logarithms."""

    def __init__(self, scale: float, rungs: int) -> None:
        self._cold, self._hot = np.log(0.02 * scale), np.log(0.25 * scale)
        self._gaps = np.ones(rungs - 1)
        self._updates = 0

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


def run_tempering(task: Task) -> Statistics:
    monitor, n, rng = task.monitor, task.model.n, np.random.default_rng(task.seed)
    engine = Engine(task, build_terms(task.model), replica_count(task, 16), rng)
    sweeps = max(1, 40_000 // (n * n + 400))
    on_rung = np.arange(engine.count)  # which replica is at each temperature
    ladder = Ladder(1.0, engine.count)
    with searching(task, engine, rng) as starts:
        if not monitor.reason():
            ladder = Ladder(quench(engine, starts), engine.count)
        while not monitor.reason():
            monitor.iteration += 1
            if monitor.iteration % RENEWAL == 0:
                current = engine.permutations(best=False)
                current[on_rung[-1]] = rng.permutation(n)
                engine.load(current)
            heat, coldest = ladder.temperatures, on_rung[0]
            before = int(engine.states["moves"][coldest])
            engine.metropolis(sweeps, heat[np.argsort(on_rung)])
            engine.report()

            costs, best = engine.states["cost"][on_rung], monitor.cost // engine.terms.unit
            odds = np.exp(np.minimum(0, np.diff(1 / heat) * np.diff(costs)))
            melt = (costs[-1] - best) / max(1.0, engine.terms.mean_cost - best)
            ladder.adjust(melt, (engine.states["moves"][coldest] - before) / (sweeps * n), odds)
            lower = np.arange(monitor.iteration % 2, engine.count - 1, 2)
            lower = lower[rng.random(len(lower)) < odds[lower]]
            on_rung[lower], on_rung[lower + 1] = on_rung[lower + 1], on_rung[lower]
    cold, hot = ladder.temperatures[[0, -1]] * abs(float(task.model.scale)) * engine.terms.unit
    return statistics(engine, coldest=float(cold), hottest=float(hot))

"""One long annealing on each core, for `auto`. An iteration is some sweeps at one temperature.

Where the hybrid would spread the time over many short searches, this spends it on the temperatures
at which the problem takes shape. It finds those by heating a local optimum until it melts, and by
cooling it quickly until it is frozen.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from qapexp.solvers.core import Allowance, Starts, State, Step, Steps
from qapexp.solvers.search.table_searcher import ReplicaSearcher

_PROPOSALS = 50_000  # at each temperature, at least, so that a launch is not mostly overhead
_TEMPERATURES = 200  # of a cooling, at least, as far as the time allows
_MELTED, _FROZEN = 0.25, 0.004  # heights of the cost, from 0 at its lowest to 1 at random
_HEATS = 0.01 * 1.4 ** np.arange(14)  # to try, in falls from a random cost per facility
_QUICK_COOLING = 0.8 ** np.arange(1, 20)
_FEWEST = 20  # iterations that the time must allow at the hottest temperature
_COOLED = 0.96  # of the stint. The rest is for a descent and a tabu search


class _Schedule(NamedTuple):
    hot: float
    cold: float
    began: float  # the stint's progress when the cooling did
    length: float = 1  # of an iteration


class Cooling(ReplicaSearcher):
    _schedule: _Schedule | None = None

    def save(self) -> State:
        return super().save() | {"schedule": np.array(self._schedule)} if self._schedule else {}

    def search(self, allowance: Allowance, starts: Starts) -> Steps:
        n, replicas = self.terms.n, self.open_replicas(allowance, 2, anneals=True)
        self._schedule = None
        if self.saved:
            yield from replicas.load(self.first_permutations(starts))
            self._schedule = _Schedule(*self.saved["schedule"].tolist())
        else:
            hot, cold = yield from self._temperatures(allowance)
            self._schedule = _Schedule(hot, cold, allowance.progress)
        whole = allowance.work_left / max(1 - allowance.time_used, 1e-3)
        while allowance.progress < _COOLED:
            (hot, cold, began, length), before = self._schedule, allowance.work
            done = (allowance.progress - began) / max(_COOLED - began, 1e-9)
            yield from self._hold(hot * (cold / hot) ** max(done, 0), int(length))
            is_brief = allowance.work - before < min(allowance.step_work / 5, whole / _TEMPERATURES)
            self._schedule = self._schedule._replace(
                length=max(1, length + (1 if is_brief else -1))
            )
        moves = -1
        while moves < (moves := replicas.moves):
            yield from self._hold(0.0)
        self.settled = True
        yield self.report()
        permutations = replicas.permutations()
        for best in starts.pool[:1]:  # which may be `initial`, or another method's
            permutations[replicas.states["best"].argmax()] = self.permutation_of(best.places)
        yield from replicas.load(permutations)
        yield from replicas.start_tabu(0.1 * n, 0.3 * n)
        while True:
            yield from replicas.tabu(10 * n)
            yield self.report()

    def _temperatures(self, allowance: Allowance) -> Generator[Step, None, tuple[float, float]]:
        """Return those at which the problem melts and freezes."""
        instance, replicas = self.instance, self.replicas
        # They keep the rules, since a penalty would pass for the problem's scale.
        drawn = (instance.random_places(self.rng) for _ in range(replicas.count))
        lawful = (instance.rules.repaired(each) if instance.rules else each for each in drawn)
        yield from replicas.load(np.array([*map(self.permutation_of, lawful)]))
        random = float(replicas.states["cost"][-1])
        yield from replicas.metropolis(2, 0.0)
        lowest = float(replicas.states["cost"][-1])
        span = max(1.0, random - lowest)
        for hot in _HEATS * span / max(1, len(self.model.facilities)):
            before = allowance.work
            lowest = min(lowest, cost := (yield from self._hold(hot)))
            is_slow = _FEWEST * (allowance.work - before) > allowance.work_left
            if is_slow or cost - lowest >= _MELTED * span:
                break
        heats, costs = hot * _QUICK_COOLING, np.zeros(len(_QUICK_COOLING))
        for k, heat in enumerate(heats):
            costs[k] = yield from self._hold(heat)
        return hot, min(hot / 2, heats[np.argmax(costs - costs.min() <= _FROZEN * span)])

    def _hold(self, heat: float, length: int = 1) -> Generator[Step, None, float]:
        """Sweep at one temperature, and return the cost that the last replica then has."""
        yield from self.replicas.metropolis(
            length * max(1, 2 * _PROPOSALS // self.terms.n**2), heat
        )
        yield self.report(iterations=1, may_wait=True)
        return float(self.replicas.states["cost"][-1])

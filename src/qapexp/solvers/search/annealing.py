"""One long cooling on each core, for `auto`. It needs a time budget. An iteration is a round.

Where the hybrid would spread the time over many short searches, this spends it on the temperatures
at which the problem takes shape. It finds those by heating a local optimum until it melts, and by
cooling it quickly until it is frozen.
"""

from dataclasses import replace

import numpy as np

from qapexp.solvers.search.engine import Engine
from qapexp.solvers.search.session import replica_count, statistics
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task

_ROUND_PROPOSALS = 50_000  # at least, so that a launch is not mostly overhead
_ROUND_SECONDS, _ROUNDS = 0.004, 200  # of a cooling, at least, as far as the time allows both
_MELTED, _FROZEN = 0.25, 0.004  # heights of the cost, from 0 at its lowest to 1 at random
_HEATS = 0.01 * 1.4 ** np.arange(14)  # to try, in falls from a random cost per facility
_QUICK_COOLING = 0.8 ** np.arange(1, 20)
_FEWEST_ROUNDS = 40  # that the time must allow at the hottest temperature
_FINISH = 0.04  # of the time that is left, which is kept for the descent and a tabu search


class Annealing:
    """Its methods raise Expired once the run is over."""

    def __init__(self, task: Task) -> None:
        self._task, self._monitor, self._rng = task, task.monitor, np.random.default_rng(task.seed)
        terms = build_terms(task.model)
        self._engine = Engine(task, terms, max(2, replica_count(task, 2)), self._rng)
        self._sweeps = max(1, 2 * _ROUND_PROPOSALS // terms.n**2)
        self._hot = self._cold = 0.0
        self._latest = np.inf
        # As the monitor counts them. The best is its own work, and so not the first replica's.
        self.random_cost = self.best_cost = np.inf

    def statistics(self) -> Statistics:
        return statistics(self._engine)

    def cool(self, end: float, latest: float = np.inf, rounds_count: bool = False) -> None:
        """From melted to frozen, by `end` on the monitor's clock. It expires at `latest`."""
        monitor, self._latest = self._monitor, latest
        if not self._hot:
            self._find_temperatures()
        began, length = monitor.seconds, 1
        brief = min(_ROUND_SECONDS, (end - began) / _ROUNDS)
        while (now := monitor.seconds) < end:
            monitor.iteration += rounds_count
            heat = self._hot * (self._cold / self._hot) ** ((now - began) / (end - began))
            self._round(heat, length)
            length = max(1, length + (1 if monitor.seconds - now < brief else -1))
        self._descend()

    def use_up_the_budget(self) -> None:
        engine, monitor = self._engine, self._monitor
        self.cool(monitor.seconds + (1 - _FINISH) * monitor.seconds_left, rounds_count=True)
        # The best may be from before the descent, or from another method.
        starts = engine.permutations()
        starts[engine.states["best"].argmax()] = engine.terms.convert(monitor.permutation)
        engine.load(starts)
        engine.start_tabu(0.1 * engine.n, 0.3 * engine.n)
        while not monitor.reason():
            engine.tabu(10 * engine.n)
            engine.report()

    def _find_temperatures(self) -> None:
        engine, monitor = self._engine, self._monitor
        self._quench()
        random, lowest = self.random_cost / engine.terms.unit, float(engine.states["cost"][-1])
        span = max(1.0, random - lowest)
        for heat in _HEATS * span / max(1, len(self._task.model.facilities)):
            began, self._hot = monitor.seconds, heat
            lowest = min(lowest, cost := self._round(heat))
            is_slow = _FEWEST_ROUNDS * (monitor.seconds - began) > monitor.seconds_left
            if is_slow or cost - lowest >= _MELTED * span:
                break
        heats = self._hot * _QUICK_COOLING
        costs = np.array([self._round(heat) for heat in heats])
        self._cold = min(self._hot / 2, heats[np.argmax(costs - costs.min() <= _FROZEN * span)])

    def _quench(self) -> None:
        """The first replica descends from the best so far, and the others from random starts."""
        task, engine, monitor = self._task, self._engine, self._monitor
        starts = [self._random_start() for _ in range(engine.count)]
        self.random_cost = task.model.cost(starts[-1])
        monitor.offer(int(self.random_cost), starts[-1])
        engine.load(np.array([*map(engine.terms.convert, [monitor.permutation, *starts[1:]])]))
        engine.metropolis(2, 0.0)
        engine.report()

    def _random_start(self) -> np.ndarray:
        """One that keeps the rules, since their penalties would pass for the problem's scale."""
        model = self._task.model
        places, rules = (
            replace(self._task, initial=None).start_places(self._rng),
            model.problem.rules,
        )
        return model.restrict(rules.repaired(places) if rules else places)

    def _round(self, heat: float, length: int = 1) -> float:
        """Returns the cost that the last replica then has."""
        self._engine.metropolis(length * self._sweeps, heat)
        self._engine.report()
        self.best_cost = int(self._engine.states["best"][1:].min()) * self._engine.terms.unit
        self._monitor.require_more()
        if self._monitor.seconds > self._latest:
            raise Expired
        return float(self._engine.states["cost"][-1])

    def _descend(self) -> None:
        moves = -1
        while moves < (moves := self._engine.moves):
            self._round(0.0)
        self._monitor.settled = True

"""Few facilities among many locations: the hybrid searches a shortlist of the locations.

Greedy layouts show where the facilities belong. The shortlist is the locations of such a layout,
and the spare ones that are nearly as good. After each search, single moves may leave it, and it is
drawn up again.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qapexp.problem.problem import Goal
from qapexp.solvers.auto.greedy import GreedyLayout, close_knit
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, Step, Steps
from qapexp.solvers.search.hybrid import Hybrid, default_generations
from qapexp.solvers.stop import Expired, Stop

_STARTS, _STARTS_CELLS = 32, 3 * 10**8  # at most, and the n² m that they may add up to
_STARTS_SHARE = 0.15  # of the time
_TRIED_STARTS, _TRIAL_SHARE = 3, 0.04  # each gets a short search, with this share of what is left
_SEARCH_SHARES = (0.1, 0.25, 0.97)  # the same for those that follow. The last moves need the rest


class Shortlist(Searcher):
    """An iteration is a generation of the hybrid."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        n, m = self.instance.n, self.instance.m
        self._layout = GreedyLayout(self.instance.as_graph())
        self._layout_work = n * m * (1e-7 + 2e-9 * n)
        count = int(np.clip(_STARTS_CELLS / (n * n * m), 2, _STARTS))
        # Greedy layouts begin at close-knit locations and at random ones in turn.
        close = close_knit(self.instance, rng).tolist()
        anywhere = rng.integers(m, size=count).tolist()
        firsts = [place for pair in zip(close, anywhere, strict=False) for place in pair]
        self._firsts = [firsts[0], None, *firsts[1:]][:count]
        self._greedy: dict[Goal, np.ndarray] = {}  # by cost
        self._least, self._best = math.inf, np.zeros(0)

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        while self._firsts and (not self._greedy or allowance.time_used < _STARTS_SHARE):
            with self.stages.timed("place"):
                self._layout.build(self._firsts.pop(0))
            yield (step := self._settled())
            self._greedy[step.cost or 0] = self._layout.places.copy()
        for best in starts.pool[:1]:
            self._weighed(best.places)
        for cost in sorted(self._greedy)[:_TRIED_STARTS]:
            yield from self._improve(allowance, self._greedy[cost], _TRIAL_SHARE)
        for share in _SEARCH_SHARES:
            yield from self._improve(allowance, self._best, share)

    def _improve(self, allowance: Allowance, places: np.ndarray, share: float) -> Steps:
        def widened(step: Step) -> Step:
            nonlocal places
            if step.places is not None:
                places = shortlist[step.places]
                step = step._replace(places=places, cost=self._weighed(places))
            return step._replace(iterations=min(step.iterations, allowance.iterations_left - 1))

        n, stop = self.instance.n, self.setting.stop
        with self.stages.timed("place"):
            self._layout.take(places)
            shortlist = np.r_[places, self._layout.best_spares(max(10, n // 3))]
        generations = default_generations(len(shortlist)) if stop.is_open_ended else None
        generations = generations if stop.iterations is None else allowance.iterations_left
        generations = generations and (
            generations if share > 0.9 else math.ceil(share * generations)
        )
        setting = replace(
            self.setting,
            instance=self.instance.among(shortlist),
            stop=Stop(generations, stop.seconds),
        )
        hybrid, start = Hybrid(setting, self.rng), Starts(np.arange(n))
        is_last = generations == allowance.iterations_left
        try:
            yield from allowance.lend(
                share, generations, lambda part: hybrid.advance(part, start), widened
            )
        finally:
            figures = hybrid.statistics()
            self.stages.add(figures.kernel_seconds)
            self.details, self.settled = figures.details, self.settled or hybrid.settled
        self._layout.take(places)
        # The last generation of a budget is counted only now, so that these moves still come.
        yield self._settled()._replace(iterations=int(is_last))

    def _settled(self) -> Step:
        """Return the layout after its descent, or as it is if time runs out in that."""
        with self.stages.timed("place"), suppress(Expired):
            self._layout.descend()
        places = self._layout.places.copy()
        return Step(self._layout_work, places=places, cost=self._weighed(places))

    def _weighed(self, places: np.ndarray) -> Goal:
        if (guiding := self.instance.penalised.guiding_cost(places)) < self._least:
            self._least, self._best = guiding, places
        return self.instance.cost(places)

"""Few facilities among many locations: the hybrid searches a shortlist of the locations.

Greedy layouts show where the facilities belong. The shortlist is the locations of such a layout,
and the spare ones that are nearly as good. After each search, single moves may leave it, and it is
drawn up again.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from qapexp.host.stopping import stopping_by
from qapexp.problem.model import build_model
from qapexp.problem.problem import Problem
from qapexp.solvers.auto.shifts import GreedyLayout, close_knit
from qapexp.solvers.monitor import Monitor, Stages
from qapexp.solvers.search.hybrid import default_generations, run_untuned_hybrid
from qapexp.solvers.stop import Expired, Stop
from qapexp.solvers.task import Statistics, Task

_STARTS, _STARTS_WORK = 32, 3 * 10**8  # at most, and the n² m that they may add up to
_STARTS_SHARE = 0.15  # of a time budget
_TRIED_STARTS, _TRIAL_SHARE = 3, 0.04  # each gets a short search, with this share of what is left
_SEARCH_SHARES = (0.1, 0.25, 0.97)  # the same for those that follow. The last moves need the rest


def run_shortlist(task: Task) -> Statistics:
    """An iteration is a generation of the hybrid."""
    search, monitor = _Search(task), task.monitor
    monitor.offer_places(task.start_places(search.rng))
    with suppress(Expired):
        for start in search.starts()[:_TRIED_STARTS]:
            search.improve(start, _TRIAL_SHARE)
        for share in _SEARCH_SHARES:
            search.improve(monitor.objective.expand(monitor.permutation), share)
    if not monitor.reason():
        monitor.end("converged" if monitor.stop.seconds is None else "seconds")
    return Statistics(dict(search.stages)) + search.statistics


class _Search:
    """Its methods raise Expired once the run is over."""

    def __init__(self, task: Task) -> None:
        self._task, self._monitor, self._problem = task, task.monitor, task.objective.problem
        self.rng, self.stages = np.random.default_rng(task.seed), Stages()
        self.statistics = Statistics({})
        self._layout = GreedyLayout(self._problem)

    def starts(self) -> list[np.ndarray]:
        """The best first. They begin at close-knit locations and at random ones in turn."""
        problem, monitor, found = self._problem, self._monitor, {}
        monitor.require_more()
        with self.stages.timed("place"), stopping_by(monitor.check):
            count = int(np.clip(_STARTS_WORK / (problem.n**2 * problem.n_locations), 2, _STARTS))
            close = close_knit(problem, self.rng).tolist()
            anywhere = self.rng.integers(problem.n_locations, size=count).tolist()
            firsts = [place for pair in zip(close, anywhere, strict=False) for place in pair]
            for first in [firsts[0], None, *firsts[1:]][:count]:
                self._layout.build(first)
                found[self._settle()] = self._layout.places.copy()
                if monitor.seconds > _STARTS_SHARE * (monitor.stop.seconds or math.inf):
                    break
        return [found[cost] for cost in sorted(found)]

    def improve(self, places: np.ndarray, share: float) -> None:
        self._monitor.require_more()
        problem, monitor, layout = self._problem, self._monitor, self._layout
        with self.stages.timed("place"):
            layout.take(places)
            shortlist = np.r_[places, layout.best_spares(max(10, problem.n // 3))]
            model = build_model(_among(problem, shortlist))
        own = Monitor(model, self._budget(share, model.n), lambda *_: monitor.expired())
        start = model.restrict(np.arange(problem.n))
        seed = int(self.rng.integers(2**32))
        part = replace(self._task, objective=model, monitor=own, seed=seed, initial=start)
        self.statistics += run_untuned_hybrid(
            replace(part, open_ended=False, asked=None, odds=None)
        )
        monitor.iteration += own.iteration
        with self.stages.timed("place"), stopping_by(monitor.check):
            monitor.offer_places(found := shortlist[model.expand(own.permutation)])
            layout.take(found)
            self._settle()
        monitor.settled |= own.settled

    def _budget(self, share: float, n: int) -> Stop:
        monitor, stop = self._monitor, self._monitor.stop
        seconds = None if stop.seconds is None else share * monitor.seconds_left
        if self._task.open_ended:
            return Stop(math.ceil(share * default_generations(n)), None, stop.target)
        left = None if stop.iterations is None else monitor.iterations_left
        is_last = share == _SEARCH_SHARES[-1]
        return Stop(left if is_last or not left else math.ceil(share * left), seconds, stop.target)

    def _settle(self) -> int:
        """Offers the layout, also if time runs out in its descent. Returns its cost."""
        try:
            self._layout.descend()
        finally:
            self._monitor.offer_places(self._layout.places)
        objective = self._monitor.objective
        return objective.cost(objective.restrict(self._layout.places))


def _among(problem: Problem, shortlist: np.ndarray) -> Problem:
    """The shortlist begins with the facilities' own locations, so each pin leads to its number."""
    return Problem(
        problem.flow,
        problem.distances.between(shortlist, shortlist),
        None if problem.linear is None else problem.linear[:, shortlist],
        fixed={facility: facility for facility in problem.fixed},
        maximize=problem.maximize,
    )

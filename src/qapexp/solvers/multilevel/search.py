"""`solver=multilevel`: the best of several multilevel starts, then one annealing to the end.

An iteration is a stretch of that annealing: 100 sweeps, or a million proposals if that is more,
but no more than 20,000 sweeps.
"""

import math
from collections.abc import Generator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qapexp.host.cores import thread_count
from qapexp.problem.problem import Goal
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, State, Step, Steps
from qapexp.solvers.graph.layout_start import STYLES, LayoutStart
from qapexp.solvers.graph.placement import Placement, build_placement
from qapexp.solvers.graph.recursive_partition import partition
from qapexp.solvers.multilevel.annealing import Annealer
from qapexp.solvers.stop import Expired

_STARTS_SHARE = 0.25  # of the time, after which no new start is begun
_MOST_STARTS = 30
_START_NODES = 30_000  # without a time budget, there are as many starts as hold this many nodes
_ROUND_EDGES = 300_000  # that the threads look at before they meet, which takes a few ms
_EDGE_WORK = 6e-9  # of looking at one of them
_REPEATABLE_STRETCHES = 4  # unless time is the only budget, so that the cores change no result
_GOALS_SHARE = 0.02  # of the work, which exact goals along the way may take
_HEAT = 1.0  # the first temperature, in mean edge lengths: local order melts, and the shape stays
_COLD = 0.2  # the last, in shortest steps, below which hardly a move is taken
_WITHOUT_GEOMETRY = (0.5, 0.05)  # the same two, where starts and steps along the curve are long
_QUENCH = 0.98  # of the budget, after which only moves that lose nothing are taken
_REACH = 2.0  # the longest hop along the curve, in mean edge spans
_ITERATION_SWEEPS, _ITERATION_PROPOSALS = 100, 10**6  # an iteration has at least both
_SETTLING_SWEEPS = 20  # with fewer, the annealing ends far from a local optimum
_FEW = 50  # nodes, below which more sweeps would be nearly all overhead


class _Temperatures(NamedTuple):
    hot: float
    cold: float
    reach: int

    @classmethod
    def of(cls, annealer: Annealer, placement: Placement) -> "_Temperatures":
        length, step = annealer.lengths()
        hop = max(2, min(_REACH * annealer.reach(), placement.m))
        heat, cold = (_HEAT, _COLD) if placement.space.geometric else _WITHOUT_GEOMETRY
        return cls(max(heat * length, 2 * cold * step), cold * step, math.ceil(math.log2(hop)))

    def heat(self, progress: float) -> float:
        if progress >= _QUENCH:
            return 0.0
        return float(self.hot * (self.cold / self.hot) ** (progress / _QUENCH))


class Multilevel(Searcher):
    """Each stint anneals the best start so far, and never an annealed answer of the run.

    That would beat every new start, even one with a better shape.
    """

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        with self.stages.timed("prepare"):
            self._placement = placement = build_placement(self.instance)
            chart, levels = placement.space.chart, placement.space.levels
            self._on_chart = (
                None if chart is None else LayoutStart(placement, chart, thread_count())
            )
            self._near = placement.space.neighbours()
        if self._on_chart:
            self._curve = self._on_chart.whole.order
        else:
            assert levels is not None
            self._curve = np.lexsort(levels[::-1])
        self._goal_work = 1e-5 + 2e-8 * (placement.graph.nnz + placement.n)
        self._start: tuple[Goal, np.ndarray] | None = None
        # The annealer at work, with its temperatures, when it began, and its sweeps so far.
        self._cooling: tuple[Annealer, tuple[float, ...]] | None = None
        self._starts_made = 0  # in this stint
        self.details |= {"starts": 0, "moves": 0, "proposals": 0}

    def default_iterations(self) -> int:
        return max(1, min(self.instance.n // 8, 60, 10**6 // self.instance.n))

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self._cooling, self._starts_made = None, int(self.saved.get("starts", 0))
        if "schedule" in self.saved:
            yield from self._anneal(allowance, self.saved["places"].astype(np.int64))
            return
        self._weigh(self.instance.random_places(self.rng) if starts.given is None else starts.given)
        if self.saved:
            self._weigh(self.saved["places"].astype(np.int64))
        most = min(_MOST_STARTS, 1 + _START_NODES // self._placement.n)
        while self._starts_made < (most if self.setting.stop.seconds is None else _MOST_STARTS):
            if not allowance.affordable(1, 1):
                return
            began = allowance.time_used
            with self.stages.timed("place"):
                places = yield from self._new_start(allowance)
            self._starts_made += 1
            yield self._weigh(self._placement.to_instance(places))
            if 2 * allowance.time_used - began > _STARTS_SHARE:
                break
        assert self._start
        yield from self._anneal(allowance, self._placement.from_instance(self._start[1]))

    def save(self) -> State:
        if not self._cooling and self._start and self._starts_made:
            return {
                "places": self._start[1].astype(np.int32),
                "starts": np.array(self._starts_made),
            }
        if not self._cooling:
            return {}
        annealer, schedule = self._cooling
        return {"places": annealer.answer().astype(np.int32), "schedule": np.array(schedule)}

    def _new_start(self, allowance: Allowance) -> Generator[Step, None, np.ndarray]:
        """Return one, in a hurry if the time runs out."""

        def hurry() -> bool:
            return is_late or allowance.work_left < 1.5e-6 * self._placement.n + self._goal_work

        style, is_late = STYLES[int(self.details["starts"]) % len(STYLES)], False
        self.details["starts"] += 1
        making = (
            self._on_chart.lay_out(style, self.rng, hurry)
            if self._on_chart
            else partition(self._placement, self.rng, hurry)
        )
        while True:
            try:
                work = next(making)
            except StopIteration as made:
                return made.value
            try:
                yield from () if is_late else [Step(work)]
            except Expired:
                is_late = True

    def _weigh(self, places: np.ndarray) -> Step:
        """Keep a start if it is the best so far, and return the step that hands it over."""
        if (lawful := self.instance.repaired(places)) is None:
            lawful = places
        cost = self.instance.cost(lawful)
        if not self._start or cost < self._start[0]:
            self._start = cost, lawful
        return Step(self._goal_work, places=lawful, cost=cost, evaluations=1)

    def _anneal(self, allowance: Allowance, start: np.ndarray) -> Steps:
        """Cool once, over all that is left of the stint."""
        placement, by_time = self._placement, self.setting.stop.is_time_alone
        with self.stages.timed("prepare"):
            stretches = self.setting.threads if by_time else _REPEATABLE_STRETCHES
            annealer = Annealer(placement, self._curve, self._near, start, stretches)
            temperatures = _Temperatures.of(annealer, placement)
        began, done = allowance.time_used, 0
        if "schedule" in self.saved:
            hot, cold, reach, began, sweeps = self.saved["schedule"].tolist()
            temperatures, done = _Temperatures(hot, cold, int(reach)), int(sweeps)
        yield Step()
        per_iteration = max(_ITERATION_SWEEPS, _ITERATION_PROPOSALS // max(placement.n, _FEW))
        edges = placement.graph.nnz + placement.n
        left = per_iteration * allowance.iterations_left - done % per_iteration
        if allowance.evaluations is not None:
            left = allowance.affordable(left, placement.n)
        total, offered, progress = done + left, allowance.work, 0.0
        span = max(1e-9, (1 - began) * (1 - self._goal_work / max(allowance.work_left, 1e-9)))
        with suppress(Expired):
            while progress < 1 and done < total:
                sweeps = min(int(np.clip(_ROUND_EDGES / edges, 1, 20)), total - done)
                done, earlier = done + sweeps, done // per_iteration
                progress = max(done / total, (allowance.time_used - began) / span)
                with self.stages.timed("anneal"):
                    heats = np.full(sweeps, temperatures.heat(progress))
                    self.details["moves"] += annealer.sweep(
                        heats, temperatures.reach, self.rng, thread_count()
                    )
                self._cooling = annealer, (*temperatures, began, done)
                self.details["proposals"] += sweeps * placement.n
                self.settled |= (
                    done >= _SETTLING_SWEEPS and progress >= _QUENCH - 1 / _SETTLING_SWEEPS
                )
                step = Step(
                    _EDGE_WORK * sweeps * edges,
                    done // per_iteration - earlier,
                    evaluations=sweeps * placement.n,
                )
                is_affordable = _GOALS_SHARE * (allowance.work - offered) > self._goal_work
                if step.iterations and (is_affordable or not by_time):
                    step = step._replace(places=placement.to_instance(annealer.answer()))
                    offered = allowance.work
                yield step
        yield Step(places=placement.to_instance(annealer.answer()))

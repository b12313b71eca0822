"""The multilevel search's plan: how many starts, and how the annealing cools."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from qapexp.host.cores import thread_count
from qapexp.solvers.graph.layout_start import STYLES, LayoutStart
from qapexp.solvers.graph.placement import Placement, build_placement
from qapexp.solvers.graph.recursive_partition import partition
from qapexp.solvers.monitor import Offer, Stages, search_clock
from qapexp.solvers.multilevel.annealing import Annealer
from qapexp.solvers.task import Task

_STARTS_SHARE = 0.25  # of the time that is left, after which no new start is begun
_MOST_STARTS = 30
_START_NODES = 30_000  # without a time budget, there are as many starts as hold this many nodes
_ROUND_EDGES = 300_000  # that the threads look at before they meet, which takes a few ms
_REPEATABLE_STRETCHES = 4  # with a budget of iterations, so that results do not depend on the cores
_OFFER_SHARE = 0.02  # of the time, which exact goals along the way may take
_HEAT = 1.0  # the first temperature, in mean edge lengths: local order melts, and the shape stays
_COLD = 0.2  # the last, in shortest steps, below which hardly a move is taken
_WITHOUT_GEOMETRY = (0.5, 0.05)  # the same two, where starts and steps along the curve are long
_QUENCH = 0.98  # of the budget, after which only moves that lose nothing are taken
_REACH = 2.0  # the longest hop along the curve, in mean edge spans
_ITERATION_SWEEPS, _ITERATION_PROPOSALS = 100, 10**6  # an iteration has at least both
_SETTLING_SWEEPS = 20  # with fewer, the annealing ends far from a local optimum
_FEW = 50  # nodes, below which more sweeps would be nearly all overhead


class _Cooling(NamedTuple):
    hot: float
    cold: float
    reach: int

    @classmethod
    def of(cls, annealer: Annealer, placement: Placement) -> "_Cooling":
        length, step = annealer.lengths()
        hop = max(2, min(_REACH * annealer.reach(), placement.m))
        heat, cold = (_HEAT, _COLD) if placement.space.geometric else _WITHOUT_GEOMETRY
        return cls(max(heat * length, 2 * cold * step), cold * step, math.ceil(math.log2(hop)))

    def heat(self, progress: float) -> float:
        if progress >= _QUENCH:
            return 0.0
        return float(self.hot * (self.cold / self.hot) ** (progress / _QUENCH))


class Search:
    def __init__(
        self, task: Task, rng: np.random.Generator, stages: Stages, offer_seconds: float
    ) -> None:
        self._task, self._monitor, self._rng, self._stages = task, task.monitor, rng, stages
        self._offer_seconds, self._threads = offer_seconds, thread_count()
        self._placement = placement = build_placement(task.objective.problem)
        chart = placement.space.chart
        self._layout_start = None if chart is None else LayoutStart(placement, chart, self._threads)
        self._starts = self._moves = self._proposals = 0

    def counters(self) -> dict[str, float]:
        return {"starts": self._starts, "moves": self._moves, "proposals": self._proposals}

    def best_start(self, best: Offer) -> np.ndarray:
        """The best of several, and of the one given.

        The monitor's best is no candidate. If it is annealed already, it would beat every new
        start, even one with a better shape.
        """
        monitor, timed = self._monitor, self._monitor.stop.seconds is not None
        most = _MOST_STARTS if timed else min(_MOST_STARTS, 1 + _START_NODES // self._placement.n)
        took, latest = 0.0, monitor.seconds + _STARTS_SHARE * monitor.seconds_left
        for style in itertools.islice(itertools.cycle(STYLES), most):
            began = search_clock()
            if self._starts and (monitor.seconds + took > latest or monitor.reason()):
                break
            with self._stages.timed("place"):
                if self._layout_start:
                    places = self._layout_start.lay_out(style, self._rng, self._hurry)
                else:
                    places = partition(self._placement, self._rng, self._hurry)
            self._starts += 1
            best = min(best, self._offer(places), key=lambda offer: offer.cost)
            took = search_clock() - began
        return self._placement.from_problem(monitor.objective.expand(best.permutation))

    def anneal(self, start: np.ndarray) -> None:
        """Cools once, over all of the budget that is left."""
        monitor, placement = self._monitor, self._placement
        if monitor.reason():
            return
        repeatable = monitor.stop.iterations is not None
        with self._stages.timed("prepare"):
            stretches = _REPEATABLE_STRETCHES if repeatable else self._threads
            near = placement.space.neighbours()
            annealer = Annealer(placement, self._curve(), near, start, stretches)
            cooling = _Cooling.of(annealer, placement)
        per_iteration = max(_ITERATION_SWEEPS, _ITERATION_PROPOSALS // max(placement.n, _FEW))
        per_round = int(np.clip(_ROUND_EDGES / (placement.graph.nnz + placement.n), 1, 20))
        began = offered = monitor.seconds
        seconds = max(monitor.seconds_left - self._offer_seconds, 1e-9)
        done, total, earlier = 0, per_iteration * monitor.iterations_left, monitor.iteration
        while not monitor.reason():
            sweeps = min(per_round, total - done)
            done += sweeps
            progress = max(done / total, (monitor.seconds - began) / seconds)
            with self._stages.timed("anneal"):
                heats = np.full(sweeps, cooling.heat(progress))
                annealer.sweep(heats, cooling.reach, self._rng, self._threads)
            self._moves, self._proposals = annealer.moves, done * placement.n
            is_new_iteration = earlier + done // per_iteration > monitor.iteration
            monitor.iteration = earlier + done // per_iteration
            affordable = _OFFER_SHARE * (monitor.seconds - offered) > self._offer_seconds
            last = progress >= 1 or monitor.expired()
            if last or (is_new_iteration and (repeatable or affordable)):
                self._offer(annealer.answer())
                offered = monitor.seconds
            monitor.settled |= last and done >= _SETTLING_SWEEPS
            if progress >= 1 and done < total:
                monitor.end("seconds")

    def _curve(self) -> np.ndarray:
        if self._layout_start:
            return self._layout_start.whole.order
        assert self._placement.space.levels is not None
        return np.lexsort(self._placement.space.levels[::-1])

    def _hurry(self) -> bool:
        finishing = 1.5e-6 * self._placement.n + self._offer_seconds  # a spreading and a goal
        return self._monitor.expired() or self._monitor.seconds_left < finishing

    def _offer(self, places: np.ndarray) -> Offer:
        began = search_clock()
        offer = self._monitor.offer_places(self._placement.to_problem(places))
        self._offer_seconds = search_clock() - began
        return offer

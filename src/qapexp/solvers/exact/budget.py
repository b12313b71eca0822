"""How `exact` spends its budget: on the depth-first proof, or on the closer bound and its search.

Choices go by estimates of work, so that a budget of iterations repeats.
"""

import math
from collections import deque
from typing import TYPE_CHECKING

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.solvers.exact.limits import (
    MOST_FREE,
    ROUND_SECONDS,
    SURELY_QUICK,
    WORK_A_SECOND,
    splitting_seconds,
)
from qapexp.solvers.monitor import Monitor, Stages

if TYPE_CHECKING:
    from qapexp.solvers.exact.prover import Prover
    from qapexp.solvers.exact.semidefinite.search import BestFirst

_ROOT_ITERATIONS, _CHILD_ITERATIONS = 40, 16  # that the splitting takes as a rule
FEWEST_ITERATIONS = 8  # of it, before which its bound is no closer than the ascent's
_QUICK = 16  # times the root's splitting, which a best-first proof seldom beats
_CLOSER = 0.5  # of the ascent's gap. If more is left, the depth-first search is the quicker one
_PATIENCE = 15  # at the root, where all nodes gain from a further rise


class Proof:
    """`found` has the better answers, which the prover's threads must not give the monitor."""

    def __init__(
        self, prover: "Prover", found: deque[np.ndarray], monitor: Monitor, stages: Stages
    ) -> None:
        self._prover, self._found, self._monitor, self._stages = prover, found, monitor, stages
        self._iteration_seconds = splitting_seconds(prover.root.n)
        self._best_first: BestFirst | None = None
        self._counted = 0  # of its rounds
        self._least = prover.least()
        self._note()

    @property
    def done(self) -> bool:
        return self._least >= self._prover.cut

    @property
    def nodes(self) -> int:
        return self._prover.nodes + (self._best_first.nodes - 1 if self._best_first else 0)

    def depth_first_seconds(self, effort: float) -> float:
        """On one core. The estimate itself takes about `effort` seconds."""
        if self._prover.root.n <= SURELY_QUICK:
            return 0.0
        if self._prover.root.n > MOST_FREE:
            return math.inf
        quick = _QUICK * self.root_seconds * WORK_A_SECOND
        with self._stages.timed("estimate"):
            work = self._prover.estimate(int(effort * WORK_A_SECOND), self._monitor.expired, quick)
        return work / WORK_A_SECOND

    @property
    def root_seconds(self) -> float:
        return _ROOT_ITERATIONS * self._iteration_seconds

    def run(self, estimate: float) -> None:
        """`estimate` is from `depth_first_seconds`."""
        prover, quick = self._prover, _QUICK * self.root_seconds
        is_hurried = self._seconds_left() < FEWEST_ITERATIONS * self._iteration_seconds
        if prover.root.n <= SURELY_QUICK or is_hurried:
            return self._depth_first(math.inf)
        if estimate < min(quick, self._work_left() / 3):
            self._depth_first(min(2 * quick, self._work_left() / 2))
        ascents_gap = prover.cut - self._least
        if self._is_over():
            return
        search = self._raise_root(_PATIENCE)
        is_weak = prover.cut - self._least > _CLOSER * ascents_gap
        if is_weak and estimate < self._work_left() / 2:
            self._depth_first(4 * estimate)
        children = prover.root.n * _CHILD_ITERATIONS * self._iteration_seconds
        if children > 1.5 * self._work_left():  # the bound rises only once all have risen
            self._raise_root(math.inf)
        if not self._is_over():
            with self._stages.timed("branch"):
                search.branch(self._is_over, self._threads())
            self._note()

    def _depth_first(self, seconds: float) -> None:
        """For so many seconds of one core's work."""
        prover, end = self._prover, self._prover.work + seconds * WORK_A_SECOND
        while prover.work < end and not self._is_over():
            with self._stages.timed("branch"):
                prover.round(thread_count())
            self._monitor.iteration += 1
            self._monitor.own_progress = prover.progress()
            self._least = max(self._least, prover.least())
        self._note()

    def _raise_root(self, patience: float) -> "BestFirst":
        with self._stages.timed("semidefinite"):
            if not self._best_first:
                with compiling("the proof"):
                    from qapexp.solvers.exact.semidefinite.search import BestFirst
                self._best_first = BestFirst(self._prover)
            self._best_first.raise_root(patience, self._is_over)
        self._note()
        return self._best_first

    def _threads(self) -> int:
        return thread_count() if self._monitor.stop.iterations is None else 1

    def _seconds_left(self) -> float:
        monitor = self._monitor
        counted = math.inf if monitor.stop.iterations is None else monitor.iterations_left
        return min(monitor.seconds_left, counted * ROUND_SECONDS)

    def _work_left(self) -> float:
        """In seconds of one core."""
        return self._seconds_left() * self._threads()

    def _is_over(self) -> bool:
        self._note()
        return self.done or bool(self._monitor.reason())

    def _note(self) -> None:
        monitor = self._monitor
        if search := self._best_first:
            rounds = int(search.seconds_of_work / ROUND_SECONDS)
            monitor.iteration += min(rounds - self._counted, monitor.iterations_left)
            monitor.own_progress = max(monitor.own_progress, search.progress())
            self._counted, self._least = rounds, max(self._least, search.least())
        while self._found:
            monitor.take_places(self._found.popleft())
        monitor.note_bound(self._prover.goal_for(self._least))

"""How `exact` spends its budget: on the depth-first proof, or on the closer bound and its search.

Choices go by estimates of work, so that a budget of iterations repeats.
"""

import math
from collections.abc import Generator
from contextlib import closing
from typing import TYPE_CHECKING

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.solvers.core import Allowance, Searcher, State, Step, Steps
from qapexp.solvers.exact.limits import (
    CHILD_ITERATIONS,
    MOST_FREE,
    ROUND_SECONDS,
    SURELY_QUICK,
    WORK_A_SECOND,
    splitting_seconds,
)

if TYPE_CHECKING:
    from qapexp.solvers.exact.prover import Prover
    from qapexp.solvers.exact.semidefinite.search import BestFirst

_ROOT_ITERATIONS = 40  # that the splitting takes as a rule
FEWEST_ITERATIONS = 8  # of it, before which its bound is no closer than the ascent's
_QUICK = 16  # times the root's splitting, which a best-first proof seldom beats
_CLOSER = 0.5  # of the ascent's gap. If more is left, the depth-first search is the quicker one
_PATIENCE = 15  # at the root, where all nodes gain from a further rise


class Raced(Exception):
    """Racing threads have found a better answer, in a run that must repeat."""


class Proof:
    """Seconds here are one ordinary core's, as the estimates count them."""

    def __init__(
        self, prover: "Prover", searcher: Searcher, allowance: Allowance, threads: int
    ) -> None:
        self._prover, self._searcher, self._allowance = prover, searcher, allowance
        self._iteration_seconds = splitting_seconds(prover.root.n)
        self._threads = threads
        self._best_first: BestFirst | None = None
        self._least = prover.least()
        self._counted = 0.0  # of the best-first search's seconds
        self._estimate: float | None = None
        self._earlier_nodes = 0

    def save(self) -> State:
        """Return the open parts of the tree, or nothing before its search has begun."""
        from qapexp.solvers.exact.branches import save_branches

        prover, search = self._prover, self._best_first
        if self._estimate is None:
            return {}
        state = search.save() if search else {}
        state |= {} if search and search.has_branched else save_branches(prover.branches())
        counts = np.array([self._least, self._searcher.details["nodes"]], np.int64)
        # Other threads are still pruning, so the answer is read last: it is no worse than theirs.
        state |= {"counts": counts, "estimate": np.array(self._estimate)}
        return state | {"first_best": prover.first_best, "best": prover.best}

    def restore(self, state: State) -> float:
        """Take the tree up again, and return its estimate for `run`."""
        from qapexp.solvers.exact.branches import saved_branches

        self._prover.adopt(state["best"])
        if "depths" in state:
            self._prover.restart(saved_branches(state))
        if "pins" in state:
            self._begin_best_first(state)
        self._least, self._earlier_nodes = state["counts"].tolist()
        return float(state["estimate"])

    @property
    def root_seconds(self) -> float:
        return _ROOT_ITERATIONS * self._iteration_seconds

    def depth_first_seconds(self, effort: float) -> float:
        """Estimate the whole depth-first search, in about `effort` seconds."""
        if self._prover.root.n <= SURELY_QUICK:
            return 0.0
        if self._prover.root.n > MOST_FREE:
            return math.inf
        quick = _QUICK * self.root_seconds * WORK_A_SECOND
        with self._searcher.stages.timed("estimate"):
            return self._prover.estimate(int(effort * WORK_A_SECOND), quick) / WORK_A_SECOND

    def run(self, estimate: float) -> Steps:
        """Search until the proof is done. `estimate` is from `depth_first_seconds`."""
        prover, quick, self._estimate = self._prover, _QUICK * self.root_seconds, estimate
        if not self._best_first:
            is_hurried = (
                self._seconds_left() / self._threads < FEWEST_ITERATIONS * self._iteration_seconds
            )
            if prover.root.n <= SURELY_QUICK or is_hurried:
                yield from self._depth_first(math.inf)
            if estimate < min(quick, self._seconds_left() / 3):
                yield from self._depth_first(min(2 * quick, self._seconds_left() / 2))
        ascents_gap, search = (
            prover.cut - prover.least(),
            self._best_first or self._begin_best_first(),
        )
        if not search.has_branched:
            yield from self._timed("semidefinite", search.raise_root(_PATIENCE))
            is_weak = prover.cut - self._least > _CLOSER * ascents_gap
            if is_weak and estimate < self._seconds_left() / 2:
                yield from self._depth_first(4 * estimate)
            children = prover.root.n * CHILD_ITERATIONS * self._iteration_seconds
            if children > 1.5 * self._seconds_left():  # the bound rises only once all have risen
                yield from self._timed("semidefinite", search.raise_root(math.inf))
        yield from self._branch(search)

    def step(self, threads: int = 1) -> Step:
        """Return how the proof stands, with the best-first search's work since the last step."""
        prover, searcher, step = self._prover, self._searcher, Step()
        searcher.details["nodes"] = self._earlier_nodes + prover.nodes
        if search := self._best_first:
            before, self._counted = self._counted, search.seconds_of_work
            rounds = int(self._counted / ROUND_SECONDS) - int(before / ROUND_SECONDS)
            step = Step(
                (self._counted - before) / threads, min(rounds, self._allowance.iterations_left)
            )
            searcher.details["nodes"] += search.nodes - 1
            searcher.progress = max(searcher.progress, search.progress())
            self._least = max(self._least, search.least())
        better = prover.take_better()
        if better is not None and threads > 1 and searcher.setting.stop.is_open_ended:
            raise Raced
        return step._replace(
            places=better,
            bound=prover.cost_for(self._least),
            ending="optimal" if self._least >= prover.cut else None,
        )

    def _begin_best_first(self, saved: State | None = None) -> "BestFirst":
        with compiling("the proof"):
            from qapexp.solvers.exact.semidefinite.search import BestFirst
        self._best_first = BestFirst(self._prover, saved)
        return self._best_first

    def _branch(self, search: "BestFirst") -> Steps:
        yield from self._timed("branch", search.branch(self._threads), self._threads)

    def _depth_first(self, seconds: float) -> Steps:
        prover, end = self._prover, self._prover.work + seconds * WORK_A_SECOND
        while prover.work < end:
            with self._searcher.stages.timed("branch"):
                work = prover.round() / WORK_A_SECOND / self._threads
            self._searcher.progress = prover.progress()
            self._least = max(self._least, prover.least())
            yield self.step()._replace(work=work, iterations=1)

    def _timed(self, stage: str, pauses: Generator[None, None, None], threads: int = 1) -> Steps:
        with self._searcher.stages.timed(stage), closing(pauses):
            for _ in pauses:
                yield self.step(threads)
        yield self.step(threads)

    def _seconds_left(self) -> float:
        allowance = self._allowance
        counted = math.inf if allowance.iterations is None else allowance.iterations_left
        return min(allowance.work_left, counted * ROUND_SECONDS) * self._threads

"""`exact` on workers. The caller keeps the open parts of the tree, and lends them as tasks.

A part counts as closed only once a worker has said so. So a lost worker loses no more than time.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.host.compiling import search_clock
from qapexp.host.threads import one_blas_thread
from qapexp.solvers.core import Allowance, Searcher, Setting, Statistics, Steps
from qapexp.solvers.exact.budget import Proof
from qapexp.solvers.exact.limits import ROUND_SECONDS, SURELY_QUICK, WORK_A_SECOND
from qapexp.solvers.exact.prover import Prover
from qapexp.solvers.exact.semidefinite.search import BestFirst
from qapexp.solvers.exact.solver import Exact, tiny_prover
from qapexp.solvers.stop import Expired
from qapexp.solvers.workers.spread import SpreadHybrid, Waiting, crew_figures
from qapexp.solvers.workers.workshop import Workshop

_WAIT = 0.02  # seconds, between two looks at the clock
_SHORTEST, _LONGEST, _SHARE = 0.1, 2.0, 0.1  # a task's seconds, and their share of the time so far


class Subtrees(NamedTuple):
    first_best: np.ndarray  # which decides the units of all bounds
    best: np.ndarray
    parts: list[Any]  # the depth-first search's branches, or the best-first search's nodes
    is_best_first: bool
    seconds: float  # of work for each of the worker's threads
    seconds_left: float  # of the run


class Remainder(NamedTuple):
    best: np.ndarray
    parts: list[Any]
    nodes: int
    seconds: float  # of work


def search_subtrees(workshop: Workshop, task: Subtrees) -> Remainder:
    def check() -> None:
        if search_clock() > end:
            raise Expired

    end, threads, kept = search_clock() + task.seconds_left, workshop.setting.threads, workshop.kept
    if "prover" not in kept:
        kept["prover"] = Prover(workshop.setting.instance, task.first_best, threads)
    prover = kept["prover"]
    prover.adopt(task.best)
    nodes, work, allowed = prover.nodes, prover.work, threads * task.seconds
    if not task.is_best_first:
        prover.restart(task.parts)
        while (
            not prover.done
            and prover.work - work < allowed * WORK_A_SECOND
            and search_clock() < end
        ):
            prover.round()
        seconds = (prover.work - work) / WORK_A_SECOND
        return Remainder(prover.best, prover.branches(), prover.nodes - nodes, seconds)
    search = kept["best-first"] = kept.get("best-first") or BestFirst(prover)
    nodes, work = nodes + search.nodes, search.seconds_of_work
    search.restart([replace(node) for node in task.parts])  # a thread would change the caller's
    search.work_off(threads, allowed, check)
    nodes = prover.nodes + search.nodes - nodes
    return Remainder(prover.best, search.open_nodes(), nodes, search.seconds_of_work - work)


def prepare_proof(workshop: Workshop) -> None:
    """Compile the proof, on a tiny problem."""
    prover = tiny_prover()
    if workshop.setting.instance.free > SURELY_QUICK:
        BestFirst(prover)


class SharedProof(Proof):
    def _depth_first(self, seconds: float) -> Steps:
        prover, end = self._prover, self._prover.work + seconds * WORK_A_SECOND
        prover.restart(prover.branches())
        yield from self._lend(
            prover, lambda takers, _: prover.lend(takers) if prover.work < end else []
        )

    def _branch(self, search: BestFirst) -> Steps:
        search.branch_at_the_root()
        # Workers may be threads of this process, and only the first to limit BLAS can do so again.
        with one_blas_thread():
            yield from self._lend(search, search.lend)

    def _lend(self, owner: Prover | BestFirst, lend: Callable[[int, float], list[Any]]) -> Steps:
        """Keep the workers busy until `lend` has nothing more, and all of them are back."""
        crew, prover, waiting, began = (
            self._searcher.setting.crew,
            self._prover,
            Waiting(),
            search_clock(),
        )
        assert crew
        try:
            while True:
                seconds = float(np.clip(_SHARE * (search_clock() - began), _SHORTEST, _LONGEST))
                left = self._allowance.work_left - 3 * _WAIT
                while crew.idle and (parts := lend(crew.idle, seconds)):
                    task = Subtrees(
                        prover.first_best,
                        prover.best,
                        parts,
                        owner is not prover,
                        seconds,
                        max(left, _WAIT),
                    )
                    crew.send(parts, search_subtrees, task)
                if not crew.busy:
                    break
                before = prover.work
                with self._searcher.stages.timed("branch"):
                    replies = crew.collect(_WAIT)
                for parts, answer, _ in replies:
                    answer = answer or Remainder(prover.best, parts, 0, 0.0)
                    prover.adopt(answer.best)
                    owner.take_back(parts, answer.parts, answer.nodes, answer.seconds)
                if owner is prover:
                    self._searcher.progress = prover.progress()
                    self._least = max(self._least, prover.least())
                step = self.step()
                rounds = math.ceil((prover.work - before) / WORK_A_SECOND / ROUND_SECONDS)
                iterations = min(step.iterations + rounds, self._allowance.iterations_left)
                yield step._replace(work=waiting.work(), iterations=iterations)
        finally:
            crew.dismiss()  # what is out stays lent, and so remains part of the tree
        yield self.step()


class SharedExact(Exact):
    """The first answer and the root are the caller's work, unless no proof is within reach."""

    def statistics(self) -> Statistics:
        assert self.setting.crew
        return super().statistics() + crew_figures(self.setting.crew)

    def _opener(self, setting: Setting) -> Searcher:
        return super()._opener(setting) if self._proves else SpreadHybrid(setting, self.rng)

    def _new_proof(self, prover: Prover, allowance: Allowance, threads: int) -> Proof:
        return SharedProof(prover, self, allowance, self._cores())

    def _cores(self) -> int:
        return self.setting.crew.workers if self.setting.crew else 1

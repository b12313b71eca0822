"""`solver=exact`. An iteration is a round of about 10 ms."""

import sys
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.host.threads import building_meanwhile
from qapexp.moved import forwarding
from qapexp.problem.generators import taillard
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.solvers import memory
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, State, Statistics, Step, Steps
from qapexp.solvers.core.method import imported
from qapexp.solvers.exact.budget import FEWEST_ITERATIONS, Proof, Raced
from qapexp.solvers.exact.limits import MOST_BOUNDED, MOST_FREE, splitting_seconds
from qapexp.solvers.search.hybrid import Hybrid, compile_hybrid, default_generations
from qapexp.solvers.stop import Expired, Stop

if TYPE_CHECKING:
    from qapexp.solvers.exact.prover import Prover
else:  # for the released `try_proof`
    __getattr__ = forwarding(__name__)

_MOST_SECONDS = 300  # that a proof without a budget may be estimated to take
_BEST_FIRST_GAIN = 8  # how much quicker than the depth-first estimate a long proof is, roughly
_ESTIMATE_SECONDS = 1.0
_OPENING_SHARE = 0.2  # of a time budget, at most, for finding the answer to prove
_SURELY_FOUND, _LONGER = 30, 8  # above so many locations, it looks so many times as long
_REPEATABLE_WORKERS = (
    4  # unless time is the only budget, so that results do not depend on the cores
)
_LAWFUL = imported("entangled.search.LawfulAnnealing", "the search under rules")
_BUDGET_ADVICE = (
    "Set stop.seconds (seconds= in Python) to get the best answer and a bound in that time, or use "
    "solver=auto."
)


def require_reach(setting: Setting) -> None:
    memory.for_replicas(setting)
    if (n := setting.instance.free) > MOST_FREE and setting.stop.is_open_ended:
        raise QapError(f"A proof for {n} free locations is out of reach. {_BUDGET_ADVICE}")


class Exact(Searcher):
    """The hybrid finds an answer, and the proof then shows that it is optimal or finds a better."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        n, stop = self.instance.free, setting.stop
        # Beyond the reach of a proof, an iteration is the hybrid's, so a bound takes a time budget.
        needed = 2 * FEWEST_ITERATIONS * splitting_seconds(n)
        has_time = stop.is_time_alone and (stop.seconds or 0) > needed
        self._proves = n <= MOST_FREE or (n <= MOST_BOUNDED and has_time)
        is_hard = n > _SURELY_FOUND and stop.seconds is not None
        self._generations: int | None = default_generations(n) * (_LONGER if is_hard else 1)
        opening = Stop(self._generations, stop.seconds) if self._proves else stop
        setting = replace(setting, stop=opening)
        if self.instance.is_entangled:
            self._hybrid = _LAWFUL(setting, rng)
            self._generations = self._hybrid.default_iterations()
        else:
            if self._proves and "qapexp.solvers.exact.prover" not in sys.modules:
                with compiling("the proof"), building_meanwhile(lambda: compile_hybrid(setting)):
                    tiny_prover()
            self._hybrid = self._opener(setting)
        self._proof: Proof | None = None

    def save(self) -> State:
        if not self._proves:
            return self._hybrid.save()
        return self._proof.save() if self._proof else {}

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        def noted(step: Step) -> Step:
            found.extend([] if step.places is None else [step.places])
            return step._replace(iterations=0)  # generations are not the proof's iterations

        # With another budget, an earlier sitting may have done the other of the two.
        self.saved = self.saved if self._proves == ("first_best" in self.saved) else {}
        if not self._proves:
            self._hybrid.saved = self.saved
            yield from self._hybrid.advance(allowance, starts)
            return
        found = [best.places for best in starts.pool[:1]]
        if not self.saved:
            yield from allowance.lend(
                _OPENING_SHARE,
                self._generations,
                lambda part: self._hybrid.advance(part, starts),
                noted,
            )
        if not (lawful := [each for each in found if not self.instance.posed.breach(each)]):
            return  # the proof needs an answer to beat
        best = min(lawful, key=self.instance.cost)
        try:
            yield from self._prove(
                best, allowance, thread_count() if self.setting.stop.iterations is None else 1
            )
        except Raced:  # which of several optima they find is a matter of chance
            yield from self._prove(best, allowance, threads=1)

    def _prove(self, best: np.ndarray, allowance: Allowance, threads: int) -> Steps:
        stop = self.setting.stop
        workers = threads if stop.is_time_alone else _REPEATABLE_WORKERS
        prover = start_proof(self, self.saved.get("first_best", best), workers)
        self._proof = proof = self._new_proof(prover, allowance, threads)
        estimate = proof.restore(self.saved) if self.saved else None
        with suppress(Expired):
            yield proof.step()
            effort = min(_ESTIMATE_SECONDS, proof.root_seconds / 2, allowance.work_left / 20)
            estimate = proof.depth_first_seconds(effort) if estimate is None else estimate
            seconds = estimate / self._cores() / _BEST_FIRST_GAIN
            if stop.is_open_ended and seconds > _MOST_SECONDS:
                raise QapError(f"A proof would take {_roughly(seconds)} here. {_BUDGET_ADVICE}")
            yield from proof.run(estimate)
        yield proof.step()

    def _opener(self, setting: Setting) -> Searcher:
        return Hybrid(setting, self.rng)

    def _new_proof(self, prover: "Prover", allowance: Allowance, threads: int) -> Proof:
        return Proof(prover, self, allowance, threads)

    def _cores(self) -> int:
        return thread_count()

    def statistics(self) -> Statistics:
        return self._hybrid.statistics() + super().statistics()


def start_proof(searcher: Searcher, best: np.ndarray, workers: int) -> "Prover":
    """Return a prover whose root is bounded, and which is to beat the answer `best`."""
    with compiling("the proof"):  # Numba is slow to import
        from qapexp.solvers.exact.prover import Prover
    with searcher.stages.timed("root"):
        return Prover(searcher.instance, best, workers)


def tiny_prover() -> "Prover":
    """Return one that has searched a little, and so has compiled the proof."""
    from qapexp.solvers.exact.prover import Prover

    prover = Prover(Instance.of(Problem(*taillard(5))), np.arange(5), 1)
    prover.round()
    return prover


def _roughly(seconds: float) -> str:
    for unit, length in [("years", 3e7), ("days", 86400), ("hours", 3600), ("minutes", 60)]:
        if seconds > 2 * length:
            return (
                unit
                if unit == "years"
                else f"roughly {float(f'{seconds / length:.1g}'):.0f} {unit}"
            )
    return "minutes"

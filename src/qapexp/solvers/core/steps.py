"""The steps in which a searcher advances, and the allowance that sizes them.

*Work* is counted by a formula of each searcher's own, in rough seconds on two ordinary cores. The
runner measures how fast that really goes. A searcher never reads a clock, so the same allowances
always give the same answers.
"""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qapexp.problem.problem import Goal
from qapexp.solvers.stop import Expired


class Step(NamedTuple):
    """What a searcher has done since its last step."""

    work: float = 0.0
    iterations: int = 0  # that it has completed
    places: np.ndarray | None = None  # an answer that is better than its earlier ones
    cost: Goal | None = None  # of that answer, only if it is known exactly
    history: Sequence[tuple[int, Goal]] = ()  # the costs that led to it, after so many iterations
    bound: Goal | None = None  # no answer costs less
    ending: str | None = None  # a reason to end the whole run, such as "optimal"
    evaluations: int = 0  # candidates whose cost, or change of cost, it has computed


Steps = Generator[Step, None, None]


@dataclass
class Allowance:
    """What a searcher may spend in one stint. The runner keeps it up to date."""

    iterations: int | None = None
    iteration: int = 0  # how many it has made
    step_work: float = 0.01  # that a step should take, so that the runner can look at its clock
    work: float = 0.0  # that it has done
    work_left: float = math.inf  # that its time is expected to allow
    time_used: float = 0.0  # as a share
    evaluations: int | None = None
    evaluated: int = 0  # how many it has made
    is_exhausted: bool = False  # what is left of the evaluations is too little to use

    @property
    def iterations_left(self) -> int:
        return (2**62 if self.iterations is None else self.iterations) - self.iteration

    @property
    def evaluations_left(self) -> int:
        return (2**62 if self.evaluations is None else self.evaluations) - self.evaluated

    def affordable(self, count: int, each: int, unreported: int = 0) -> int:
        """Return how many of `count` operations the evaluations allow, if one takes `each`.

        A searcher that gets fewer than it asks for makes those, and then ends its stint.
        """
        allowed = max(0, min(count, (self.evaluations_left - unreported) // max(1, each)))
        self.is_exhausted |= allowed < count
        return allowed

    @property
    def progress(self) -> float:
        """The share that is used, from 0 to 1, as for a cooling schedule."""
        by_count = self.iteration / self.iterations if self.iterations else 0.0
        by_evaluations = self.evaluated / self.evaluations if self.evaluations else 0.0
        return min(1.0, max(self.time_used, by_count, by_evaluations))

    def carry_on(self, iteration: int, evaluated: int, is_whole: bool) -> None:
        """Add what earlier sittings made. Unless it `is_whole`, it allows only the rest so far."""
        self.iteration, self.evaluated = iteration, evaluated
        if self.iterations is not None and not is_whole:
            self.iterations += iteration
        if self.evaluations is not None:
            self.evaluations += evaluated

    def spend(self, step: Step) -> None:
        self.iteration += step.iterations
        self.evaluated += step.evaluations
        self.work += step.work
        share = step.work / self.work_left if step.work < self.work_left else 1.0
        self.time_used += (1 - self.time_used) * share
        self.work_left = max(0.0, self.work_left - step.work)

    def lend(
        self,
        share: float,
        iterations: int | None,
        advance: Callable[["Allowance"], Steps],
        convert: Callable[[Step], Step],
    ) -> Steps:
        """Run another searcher on a share of the time that is left, and pass its steps on."""
        part, began = Allowance(iterations), self.time_used
        end = began + share * (1 - began)
        with closing(advance(part)) as steps:
            while part.iterations_left > 0:
                if self.time_used >= end:
                    yield convert(last_step(steps))
                    return
                part.step_work = self.step_work
                part.time_used = (self.time_used - began) / (end - began)
                part.work_left = self.work_left * (end - self.time_used) / (1 - self.time_used)
                if (step := next(steps, None)) is None:
                    return
                part.spend(step)
                try:
                    yield convert(step)
                except Expired:
                    yield convert(last_step(steps))
                    raise
                if step.ending:
                    return


def last_step(steps: Steps) -> Step:
    """Tell a searcher that its time is up, and return whatever it still hands over."""
    try:
        return steps.throw(Expired())
    except (Expired, StopIteration):
        return Step()

"""The one owner of a run: its budget, its clock, its start, its random streams and its answers."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import search_clock
from qapexp.host.stopping import stopping_by
from qapexp.problem.answer import Point
from qapexp.problem.problem import Goal
from qapexp.records.trace import Role, Stint, Trace
from qapexp.solvers.core.first_answer import first_answer
from qapexp.solvers.core.method import Method
from qapexp.solvers.core.pacing import STEP_SECONDS, Pacer, replayed
from qapexp.solvers.core.pool import Candidate, Pool
from qapexp.solvers.core.searcher import Searcher, Setting, Starts, Statistics
from qapexp.solvers.core.steps import Allowance, Step, Steps, last_step
from qapexp.solvers.stop import Callback, Expired

_CLOSE = 1.03  # the ratio of two times that a plot cannot tell apart
_TARGET_SLACK = 1e-8  # of a target, by which a sum of floats may miss it


class Finding(NamedTuple):
    """What a stint has found."""

    best: Goal | None = None  # the least cost that it found
    convinced: bool = False  # as in `Searcher`
    finished: bool = False


class Runner:
    """Gives methods their stints, checks all that they find, and applies the stop rules.

    Costs, curves and bounds here are the instance's, so less is always better.
    """

    def __init__(self, setting: Setting, callback: Callback | None, began: float) -> None:
        """`began` is the reading of `search_clock` from which the budget counts."""
        self.setting, self.instance, self.stop = setting, setting.instance, setting.stop
        self.pool, self.iteration, self.evaluations = Pool(), 0, 0
        self.curve: list[Point] = []
        self.curve_evaluations: list[int] = []  # by which each point of the curve was found
        self.counting: set[bool] = set()  # whether the methods that have run count evaluations
        self.was_late = False  # own code offered its first answer only after the budget
        self.bound_curve: list[Point] = []
        self.given: np.ndarray | None = None  # as in `Starts`
        self.statistics = Statistics({})  # of the searchers that have finished, and of own code
        self.postponed_proof, self.settled = 0.0, False
        self.stints: list[Stint] | None = []  # None once the run can no longer be replayed
        self._callback, self._began, self._reported = callback, began, 0.0
        self._start: Candidate | None = None
        self._searchers: dict[str, tuple[Searcher, Pacer]] = {}
        self._ending: str | None = None
        # Why the last stint ended, for a run that meets none of the stop rules to the letter.
        self._last_ending = "converged" if self.stop.seconds is None else "seconds"
        self._own_progress = 0.0
        self._is_cancelled = self._was_cut_short = False

    def run(self, drive: Callable[["Runner"], None], initial: np.ndarray | None) -> None:
        """Find a first answer, and let `drive` spend the budget to improve on it."""
        instance = self.instance
        places = first_answer(self.setting, initial, self.seconds_left)
        if places is not None:
            self._start = Candidate(instance.cost(places), places, 0)
            is_random = initial is None and not (instance.rules or instance.capacities)
            self.given = None if is_random else places
        if len(instance.pins) == instance.n or instance.free < 2 - (self.setting.solver == "pso"):
            return self.end("trivial")
        with suppress(Expired), stopping_by(self.check):
            drive(self)

    @property
    def best(self) -> Candidate | None:
        return self.pool.members[0] if self.pool.members else self._start

    @property
    def seconds(self) -> float:
        return search_clock() - self._began

    @property
    def seconds_left(self) -> float:
        if self.stop.seconds is None or self.setting.is_replay:
            return math.inf
        return max(0.0, self.stop.seconds - self.seconds)

    @property
    def iterations_left(self) -> int:
        return (2**62 if self.stop.iterations is None else self.stop.iterations) - self.iteration

    @property
    def evaluations_left(self) -> float:
        allowed = self.stop.evaluations
        return math.inf if allowed is None else allowed - self.evaluations

    @property
    def progress(self) -> float:
        """The share of the budget that is used. Without a time budget, it ignores the clock."""
        by_time = self.seconds / self.stop.seconds if self.stop.seconds else 0.0
        by_count = self.iteration / self.stop.iterations if self.stop.iterations else 0.0
        by_evaluations = self.evaluations / self.stop.evaluations if self.stop.evaluations else 0.0
        return min(1.0, max(by_time, by_count, by_evaluations))

    def end(self, reason: str) -> None:
        self._ending = reason

    def cancel(self) -> bool:
        """End the run after its present step. Return whether a search has begun to answer."""
        self._is_cancelled = True
        return bool(self.iteration) or len(self.curve) > 1

    def expired(self) -> bool:
        """Whether to stop at once, even in the middle of an iteration. It calls the callback."""
        now = self.seconds
        if self._callback and (best := self.best) and now - self._reported >= STEP_SECONDS:
            self._reported = now
            point = Point(self.iteration, now, self.instance.goal(best.cost))
            if self._callback(point, max(self.progress, self._own_progress)):
                self._is_cancelled = True
        return self._is_cancelled or not self.seconds_left

    def check(self) -> None:
        if self.expired():
            self._was_cut_short = True
            raise Expired

    def reason(self) -> str | None:
        """Return why the run is over, or None while it is not."""
        if self._has_reached_the_target():
            return "target"
        if self._ending:
            return self._ending
        if self.iterations_left <= 0:
            return "iterations"
        if self.evaluations_left <= 0:
            return "evaluations"
        if self.expired():
            return "interrupted" if self._is_cancelled else "seconds"
        return None

    def offer(self, places: np.ndarray, cost: Goal | None = None) -> Candidate | None:
        """Admit an answer to the pool, repaired if it must be. Return None if it cannot be."""
        if (lawful := self.instance.repaired(places)) is None:
            return None
        if cost is None or lawful is not places:
            cost = self.instance.cost(lawful)
        candidate = Candidate(cost, np.array(lawful, np.int64), self.iteration)
        if self.pool.admit(candidate):
            self.curve.append(Point(self.iteration, self.seconds, cost))
            self.curve_evaluations.append(self.evaluations)
        return candidate

    def offer_start(self) -> None:
        if self._start and not self.curve:
            self.offer(self._start.places, self._start.cost)

    def note_bound(self, bound: Goal) -> None:
        """Add a proved bound to its curve, which keeps the last of rises that come close."""
        curve, point = self.bound_curve, Point(self.iteration, self.seconds, bound)
        if not curve or bound > curve[-1].goal:
            is_close = len(curve) > 1 and point.seconds < _CLOSE * curve[-2].seconds
            curve[len(curve) - is_close :] = [point]

    def give(
        self, method: Method, role: Role = "main", until: float = 1.0, counted: bool = True
    ) -> Finding:
        """Let a method search until that share of the budget is used.

        An opener may use any iterations that are left. A stint that is not `counted` needs none.
        """
        stop, iterations, evaluations = self.stop, None, None
        share = 1 if role == "opener" else until
        if counted and stop.iterations is not None:
            iterations = math.ceil(share * stop.iterations) - self.iteration
        if stop.evaluations is not None:
            evaluations = math.ceil(share * stop.evaluations) - self.evaluations
        end = math.inf if stop.seconds is None else until * stop.seconds
        stint = Stint(method.name, role, iterations, [], evaluations)
        return self._run(
            method, stint, lambda allowance, pacer: pacer.steps(allowance, end, stint.slices)
        )

    def replay(self, method: Method, stint: Stint) -> None:
        stint = stint._replace(slices=list(stint.slices))
        self._run(method, stint, lambda allowance, _: replayed(allowance, stint.slices))
        self.stints = None if self._is_cancelled else self.stints

    @contextmanager
    def lent(self, default_iterations: int | None) -> Iterator[None]:
        """Let code that is no searcher call `offer` and `reason` by itself. It leaves no trace."""
        self.stints = None
        if self.stop.is_open_ended:
            self.stop = replace(self.stop, iterations=default_iterations)
        with suppress(Expired), stopping_by(None):
            yield

    def conclude(self) -> str:
        """Make sure that the answer is no worse than the start, and return why the run ended."""
        if self._start and (not self.curve or self.given is self._start.places):
            self.offer(self._start.places, self._start.cost)
        for name in list(self._searchers):
            self._retire(name)
        self._callback = None
        return self.reason() or self._last_ending

    def trace(self) -> Trace | None:
        """Return the record of a timed run, if replaying it would give the same answer."""
        if self.stop.seconds is None or self.stints is None:
            return None
        return Trace(
            float(self.stop.seconds), self.setting.threads, self.setting.lanes, self.stints
        )

    def _run(
        self, method: Method, stint: Stint, pace: Callable[[Allowance, Pacer], Iterator[None]]
    ) -> Finding:
        self.counting.add(method.counts(self.instance))
        if not method.draws_own_start:
            self.offer_start()
            is_spent = stint.iterations is not None and stint.iterations <= 0
            if is_spent or self.reason() not in (None, "iterations"):
                return Finding()
        searcher, pacer = self._searcher(method)
        allowance = Allowance(stint.iterations, evaluations=stint.evaluations)
        if self.stop.is_open_ended:
            allowance.iterations = searcher.default_iterations()
        if self.stints is not None:
            self.stints = [*self.stints, stint] if method.replays(self.instance) else None
        pool = tuple(self.pool.members) if stint.role == "main" else ()
        best: Candidate | None = None
        with closing(
            searcher.advance(allowance, Starts(self.given, pool, self.iteration))
        ) as steps:
            for found in self._steps(steps, allowance, pace(allowance, pacer), stint):
                best = found if found and (not best or found.cost < best.cost) else best
                self._own_progress = max(
                    searcher.progress, allowance.progress * self.stop.is_open_ended
                )
        if allowance.is_exhausted:
            self._last_ending = "evaluations"
        elif self.stop.seconds is not None:
            self._last_ending = "seconds"
        elif allowance.iterations_left <= 0:
            self._last_ending = "iterations"
        if stint.role == "opener" and best and not self._is_given_better(best):
            self.given = best.places
        if searcher.finished:
            self._retire(method.name)
        return Finding(best.cost if best else None, searcher.convinced, searcher.finished)

    def _steps(
        self, steps: Steps, allowance: Allowance, permits: Iterator[None], stint: Stint
    ) -> Iterator[Candidate | None]:
        """Take a step for each permit, and yield any answer that it brings."""
        for _ in permits:
            began, before = self.seconds, self.best
            try:
                step = next(steps, None)
            except Expired:
                step = None
            except KeyboardInterrupt:
                self.stints = None
                raise
            yield self._take(step, allowance, began) if step else None
            if self._was_cut_short:  # in the middle of the step, at a point that no trace can name
                stint.slices[-1] = stint.slices[-1]._replace(steps=stint.slices[-1].steps - 1)
                self.stints = self.stints if self.best is before else None
            is_over = self._ending or self._has_reached_the_target()
            if not step or is_over or allowance.iterations_left <= 0:
                return
            if self._was_cut_short or self.expired() or allowance.evaluations_left < 0:
                break
        with stopping_by(None):
            yield self._take(last_step(steps), allowance, self.seconds)

    def _take(self, step: Step, allowance: Allowance, began: float) -> Candidate | None:
        allowance.spend(step)
        earlier, length = self.iteration, len(self.curve)
        self.iteration += step.iterations
        self.evaluations += step.evaluations
        found = None if step.places is None else self.offer(step.places, step.cost)
        if step.history and len(self.curve) > length:
            self._insert_history(step, earlier, began)
        if step.bound is not None:
            self.note_bound(step.bound)
        self._ending = self._ending or step.ending
        return found

    def _insert_history(self, step: Step, earlier: int, began: float) -> None:
        """Replace the curve's last point with those that led to it, spread evenly over the step."""
        last = self.curve.pop()
        worst = self.curve[-1].goal if self.curve else math.inf
        each = (last.seconds - began) / step.iterations
        *passed, final = (Point(earlier + k, began + k * each, cost) for k, cost in step.history)
        points = [point for point in passed if last.goal < point.goal < worst]
        points.append(final._replace(goal=last.goal))
        self.curve += points
        self.curve_evaluations[-1:] = [
            self.evaluations
            - (self.iteration - point.iteration) * step.evaluations // step.iterations
            for point in points
        ]

    def _searcher(self, method: Method) -> tuple[Searcher, Pacer]:
        """Prepare a method at its first stint. Within `auto`, each has its own random stream."""
        if method.name not in self._searchers:
            key, is_alone = self.setting.key, method.name == self.setting.solver
            rng = np.random.default_rng(key if is_alone else [key, *method.name.encode()])
            self._searchers[method.name] = (
                method.start(self.setting, rng),
                Pacer(lambda: self.seconds),
            )
        # The one that ran last comes last, so that its counters are those in the result.
        self._searchers[method.name] = self._searchers.pop(method.name)
        return self._searchers[method.name]

    def _retire(self, name: str) -> None:
        """Keep a searcher's figures, and free its memory."""
        searcher = self._searchers.pop(name)[0]
        self.statistics += searcher.statistics()
        self.settled |= searcher.settled
        self.postponed_proof = self.postponed_proof or searcher.postponed_proof

    def _is_given_better(self, candidate: Candidate) -> bool:
        return self.given is not None and self.instance.cost(self.given) <= candidate.cost

    def _has_reached_the_target(self) -> bool:
        if self.stop.target is None or not self.pool.members:
            return False
        target = self.instance.cost_of_goal(self.stop.target)
        slack = 0 if self.instance.posed.is_integer else _TARGET_SLACK * abs(target)
        return self.pool.members[0].cost <= target + slack

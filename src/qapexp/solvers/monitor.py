"""A run's clock and its incumbent, and how launches are paced to its budget."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import compile_seconds
from qapexp.problem.model import Objective
from qapexp.problem.problem import Goal
from qapexp.solvers.stop import Callback, Expired, Point, Stop

# Solvers return to the host this often, so Ctrl-C answers and display GPUs are not reset.
SLICE_SECONDS = 0.02
_CLOSE = 1.03  # the ratio of two times that a plot cannot tell apart


def search_clock() -> float:
    """A clock that stands still during compilation."""
    return time.perf_counter() - compile_seconds()


class Offer(NamedTuple):
    cost: int
    permutation: np.ndarray


class Monitor:
    """Keeps a run's clock, its incumbent permutation and its curve, and applies the stop rules."""

    def __init__(
        self,
        objective: Objective,
        stop: Stop,
        callback: Callback | None = None,
        began: float | None = None,
    ) -> None:
        self.objective, self.stop, self._callback = objective, stop, callback
        self.threshold = -(2**63) if stop.target is None else objective.threshold(stop.target)
        self.iteration = 0
        self.cost = 2**63 - 1
        self.permutation = self.first = np.arange(objective.n)
        self.curve: list[tuple[int, float, int]] = []
        self.bound: Goal | None = None  # that the solver has proved
        self.bound_curve: list[Point] = []
        self.settled = False  # a search has come as far as a local optimum
        self.postponed_proof = 0.0  # the work allowed for one that it has left for later
        self.own_progress = 0.0  # where the solver can tell how far it is
        self._cancelled = False
        self._part = 1.0  # of the time budget, that `stop` stands for at present
        self._ended: str | None = None
        self._began, self._reported = search_clock() if began is None else began, 0.0

    def for_objective(self, objective: Objective) -> "Monitor":
        """A fresh monitor with the same rules and clock."""
        monitor = Monitor(objective, self.stop, self._callback, self._began)
        monitor._cancelled = self._cancelled
        return monitor

    @property
    def seconds(self) -> float:
        return search_clock() - self._began

    @property
    def iterations_left(self) -> int:
        limit = 2**62 if self.stop.iterations is None else self.stop.iterations
        return limit - self.iteration

    @property
    def seconds_left(self) -> float:
        return math.inf if self.stop.seconds is None else max(0.0, self.stop.seconds - self.seconds)

    @property
    def progress(self) -> float:
        """The share of the budget used. It ignores the clock unless there is a time budget."""
        by_time = self.seconds / self.stop.seconds if self.stop.seconds else 0.0
        by_count = self.iteration / self.stop.iterations if self.stop.iterations else 0.0
        return min(1.0, max(by_time, by_count, self.own_progress))

    def slice_seconds(self) -> float:
        """How long the device may work before the host looks again."""
        return min(SLICE_SECONDS, self.seconds_left)

    def note(self, cost: int, iteration: int, seconds: float) -> None:
        """Record an improvement whose permutation follows in `permutation`."""
        self.cost = cost
        self.curve.append((iteration, seconds, cost))

    def offer(self, cost: int, permutation: np.ndarray) -> None:
        """Keep a solution found in the current iteration, if it is the best so far."""
        if cost < self.cost or not self.curve:
            self.permutation = np.array(permutation, np.int64)
            if not self.curve:
                self.first = self.permutation
            self.note(cost, self.iteration, self.seconds)

    def offer_places(self, places: np.ndarray) -> Offer:
        """As `offer`, for a permutation of the problem itself, which is made to keep the rules."""
        problem = self.objective.problem
        rules = None if problem.capacities else problem.rules
        permutation = self.objective.restrict(rules.repaired(places) if rules else places)
        offer = Offer(self.objective.cost(permutation), permutation)
        self.offer(*offer)
        return offer

    def take_places(self, places: np.ndarray) -> None:
        """For a permutation that is known to be better, even if its rounded cost is not."""
        self.permutation = self.objective.restrict(places)
        self.note(
            min(self.objective.cost(self.permutation), self.cost), self.iteration, self.seconds
        )

    def note_bound(self, bound: Goal) -> None:
        """Of rises that follow each other closely, the curve keeps the last."""
        if bound == self.bound:
            return
        self.bound, point = bound, Point(self.iteration, self.seconds, bound)
        if len(self.bound_curve) > 1 and point.seconds < _CLOSE * self.bound_curve[-2].seconds:
            self.bound_curve.pop()
        self.bound_curve.append(point)

    def end(self, reason: str) -> None:
        """The solver has nothing more to try."""
        self._ended = reason

    def check(self) -> None:
        if self.expired():
            raise Expired

    def require_more(self) -> None:
        """As `check`, for any reason to stop."""
        if self.reason():
            raise Expired

    @contextmanager
    def ending_at(self, seconds: float) -> Iterator[None]:
        """For a method that would use all of the time, if some is to be left for the next."""
        whole = self.stop.seconds
        self._part = min(1.0, seconds / whole) if whole else 1.0
        self.stop = replace(self.stop, seconds=whole and whole * self._part)
        try:
            yield
        finally:
            self.stop, self._part = replace(self.stop, seconds=whole), 1.0
            self._ended = None if self._ended == "seconds" else self._ended

    def cancel(self) -> bool:
        """End the run at the solver's next look. Returns whether it has an answer to keep."""
        self._cancelled = True
        return bool(self.curve)

    def expired(self) -> bool:
        """Whether to stop at once, even in the middle of an iteration."""
        now = self.seconds
        if self._callback and self.curve and now - self._reported >= SLICE_SECONDS:
            self._reported = now
            point = Point(self.iteration, self.seconds, self.objective.goal(self.cost))
            if self._callback(point, self._part * self.progress):  # Ctrl-C may `cancel` meanwhile
                self._cancelled = True
        return self._cancelled or self.slice_seconds() == 0

    def reason(self) -> str | None:
        """Why the run is over, or None while it is not."""
        if self.cost <= self.threshold:
            return "target"
        if self._ended:
            return self._ended
        if self.iterations_left <= 0:
            return "iterations"
        if self.expired():
            return "interrupted" if self._cancelled else "seconds"
        return None


class Pace:
    """Sizes each launch from the speed of the one before, so that it lasts about one slice."""

    def __init__(self, monitor: Monitor, first: int = 1) -> None:
        self._monitor, self._limit = monitor, max(1, first)
        self._rate = math.inf

    def next(self, most: int) -> int:
        self._began = time.perf_counter()
        fits = self._rate * max(self._monitor.slice_seconds(), 1e-4)
        return max(1, int(min(most, self._limit, fits)))

    def done(self, amount: int) -> None:
        self._rate = amount / max(time.perf_counter() - self._began, 1e-6)
        self._limit = max(self._limit, 8 * amount)


class Stages(dict[str, float]):
    """Seconds by stage, for work on the host."""

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = search_clock()
        try:
            yield
        finally:
            self[stage] = self.get(stage, 0.0) + search_clock() - began

"""One run of a solver: builds the form that it needs, and has an answer whenever it is stopped."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.host.checkpoints import checkpoints_call
from qapexp.host.compiling import compile_seconds
from qapexp.opencl.devices import Device
from qapexp.problem.model import Model, build_model
from qapexp.problem.problem import Problem
from qapexp.solvers.monitor import Monitor
from qapexp.solvers.result import Result
from qapexp.solvers.stop import Expired, Point
from qapexp.solvers.task import Statistics, Task

_SLOW_SET_UP = 512  # locations, above which set-up takes long enough to need watching


class Solver(NamedTuple):
    run: Callable[[Task], Statistics]
    default_iterations: Callable[[int], int | None]  # from n; None if it stops by itself
    heeds: tuple[str, ...] | None = None  # the solver settings that it reads; None if unknown
    needs_tables: Callable[[Problem], bool] = lambda problem: True  # a Model, or an Objective
    check_memory: Callable[[Problem, Device], None] | None = None  # where it needs none


class Request(NamedTuple):
    """What the user asked for. The task's own problem has penalties where this one has rules."""

    problem: Problem
    solver: str
    seed: int
    initial: np.ndarray | None


class Attempt:
    def __init__(self, request: Request, entry: Solver, task: Task, compiled: float) -> None:
        self._request, self._entry, self._compiled = request, entry, compiled
        if request.problem.rules and task.initial is None:
            # No answer is worse than its start, so none that follows this one has a penalty.
            places = task.start_places(np.random.default_rng(task.seed))
            task = replace(
                task, initial=task.model.restrict(request.problem.rules.repaired(places))
            )
        task = replace(task, asked=request.problem)
        self._plain, self._monitors, self._statistics = task, [task.monitor], Statistics({})
        self._slow_start = task.model.n > _SLOW_SET_UP

    @property
    def monitor(self) -> Monitor:
        """The solver's own, once that has an answer."""
        return self._monitors[-1] if self._monitors[-1].curve else self._monitors[0]

    def cancel(self) -> bool:
        answers = [monitor.cancel() for monitor in self._monitors]
        return any(answers)

    def run(self) -> None:
        task, problem = self._plain, self._plain.model.problem
        if problem.n_locations - len(problem.fixed) < (1 if self._request.solver == "pso" else 2):
            self._offer_start()
            task.monitor.end("trivial")
            return
        with suppress(Expired), checkpoints_call(self._check if self._slow_start else None):
            if self._entry.needs_tables(problem):
                task = self._with_tables(task)
            if task.open_ended:
                iterations = self._entry.default_iterations(task.model.n or 1)
                task.monitor.stop = replace(task.monitor.stop, iterations=iterations)
            self._statistics = self._entry.run(task)
        if not self.monitor.curve:
            self._offer_start()

    def result(self, reason: str | None = None) -> Result:
        monitor, request = self.monitor, self._request
        seconds, reason = monitor.seconds, reason or str(monitor.reason())
        permutation, curve = self._answer()
        return Result(
            problem=request.problem,
            solver=request.solver,
            seed=request.seed,
            device=self._plain.device.name,
            goal=curve[-1].goal,
            permutation=permutation,
            first_goal=curve[0].goal,
            iterations=monitor.iteration,
            best_iteration=curve[-1].iteration,
            seconds=seconds,
            compile_seconds=compile_seconds() - self._compiled,
            stop_reason=reason,
            kernel_seconds=self._statistics.kernel_seconds,
            curve=tuple(curve),
            details=self._statistics.details,
            initial=request.initial,
            proved_bound=curve[-1].goal if reason in ("optimal", "trivial") else monitor.bound,
        )

    def _with_tables(self, task: Task) -> Task:
        if self._slow_start:
            self._offer_start()
        model = build_model(task.model.problem)
        self._monitors.append(monitor := task.monitor.for_model(model))
        warm = None if task.initial is None else model.restrict(task.model.expand(task.initial))
        return replace(task, model=model, monitor=monitor, initial=warm)

    def _check(self) -> None:
        self.monitor.check()

    def _offer_start(self) -> None:
        task = self._plain
        task.monitor.offer_places(task.start_places(np.random.default_rng(task.seed)))

    def _answer(self) -> tuple[np.ndarray, list[Point]]:
        """The best permutation and the curve, with exact goals at both ends."""
        monitor, problem, task = self.monitor, self._request.problem, self._plain
        model, rules = monitor.model, problem.rules
        permutation, first = model.expand(monitor.permutation), model.expand(monitor.first)
        curve = [Point(step, at, model.goal(cost)) for step, at, cost in monitor.curve]
        if rules and rules.broken_by(first):  # from a solver that does not heed `initial`
            unpenalised = [point for point in curve if abs(point.goal) <= problem.goal_limit]
            curve = unpenalised or curve[-1:]
            permutation = rules.repaired(permutation)
        elif model.rounded:
            curve[0] = curve[0]._replace(goal=problem.cost(first))
        if model.rounded and task.initial is not None:  # rounding must not make a start worse
            start = task.model.expand(task.initial)
            permutation = (max if problem.maximize else min)(permutation, start, key=problem.cost)
        if (
            rules or model.rounded or isinstance(model, Model)
        ):  # or else the monitor's cost is exact
            curve[-1] = curve[-1]._replace(goal=problem.cost(permutation))
        return permutation, curve

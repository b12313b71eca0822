"""One run of a solver: builds the form that it needs, and has an answer whenever it is stopped."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from qapexp.host.compiling import compile_seconds
from qapexp.host.stopping import stopping_by
from qapexp.problem.initial_layout import lawful_start
from qapexp.problem.model import Model, build_model, build_objective
from qapexp.solvers.capacitated.solver import no_packing, packed
from qapexp.solvers.monitor import Monitor
from qapexp.solvers.request import Request
from qapexp.solvers.result import Result
from qapexp.solvers.stop import Expired, Point
from qapexp.solvers.task import Solver, Statistics, Task

_SLOW_SET_UP = 512  # locations, above which set-up takes long enough to need watching


class Execution:
    """`began` is on the search clock, and `compiled` is the time spent compiling before it."""

    def __init__(self, request: Request, entry: Solver, began: float, compiled: float) -> None:
        self._request, self._entry, self._compiled = request, entry, compiled
        self._plain = task = _task_for(request, began)
        self._monitors, self._statistics = [task.monitor], Statistics({})
        self._slow_start = task.objective.n > _SLOW_SET_UP

    @property
    def monitor(self) -> Monitor:
        """The solver's own, once that has an answer."""
        return self._monitors[-1] if self._monitors[-1].curve else self._monitors[0]

    def cancel(self) -> bool:
        answers = [monitor.cancel() for monitor in self._monitors]
        return any(answers)

    def run(self) -> None:
        task, problem = self._plain, self._plain.objective.problem
        taken = 0 if problem.capacities else len(problem.fixed)
        spots = problem.n_locations - taken if len(problem.fixed) < problem.n else 0
        if spots < (1 if self._request.solver == "pso" else 2):
            self._offer_start()
            task.monitor.end("trivial")
            return
        with suppress(Expired), stopping_by(self._check if self._slow_start else None):
            if self._entry.needs_tables(problem):
                task = self._with_tables(task)
            if task.open_ended:
                iterations = self._entry.default_iterations(task.objective.n or 1)
                task.monitor.stop = replace(task.monitor.stop, iterations=iterations)
            self._statistics = self._entry.run(task)
        if not self.monitor.curve:
            self._offer_start()

    def result(self, reason: str | None = None) -> Result:
        monitor, request = self.monitor, self._request
        seconds, reason = monitor.seconds, reason or str(monitor.reason())
        permutation, curve = self._answer()
        details = self._statistics.details
        if request.plan and reason == "seconds" and not monitor.settled:
            details = details | {"local_optimum": 0}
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
            details=details,
            initial=request.initial,
            proved_bound=curve[-1].goal if reason in ("optimal", "trivial") else monitor.bound,
            postponed_proof=monitor.postponed_proof,
            plan=request.plan,
            bound_curve=tuple(monitor.bound_curve),
        )

    def _with_tables(self, task: Task) -> Task:
        if self._slow_start:
            self._offer_start()
        model = build_model(task.objective.problem)
        self._monitors.append(monitor := task.monitor.for_objective(model))
        warm = None if task.initial is None else model.restrict(task.objective.expand(task.initial))
        return replace(task, objective=model, monitor=monitor, initial=warm)

    def _check(self) -> None:
        self.monitor.check()

    def _offer_start(self) -> None:
        task = self._plain
        if task.objective.problem.capacities and task.initial is None:
            raise no_packing(task.objective.problem)
        task.monitor.offer_places(task.start_places(np.random.default_rng(task.seed)))

    def _answer(self) -> tuple[np.ndarray, list[Point]]:
        """The best permutation and the curve, with exact goals at both ends."""
        monitor, problem, task = self.monitor, self._request.problem, self._plain
        objective, rules = monitor.objective, problem.rules
        permutation, first = objective.expand(monitor.permutation), objective.expand(monitor.first)
        curve = [Point(step, at, objective.goal(cost)) for step, at, cost in monitor.curve]
        if rules and rules.broken_by(first):  # from a solver that does not heed `initial`
            unpenalised = [point for point in curve if abs(point.goal) <= problem.goal_limit]
            curve = unpenalised or curve[-1:]
            permutation = rules.repaired(permutation)
        elif objective.rounded:
            curve[0] = curve[0]._replace(goal=problem.cost(first))
        if objective.rounded and task.initial is not None:  # rounding must not make a start worse
            start = task.objective.expand(task.initial)
            permutation = (max if problem.maximize else min)(permutation, start, key=problem.cost)
        if rules or objective.rounded or isinstance(objective, Model):  # or else it is exact
            curve[-1] = curve[-1]._replace(goal=problem.cost(permutation))
        return permutation, curve


def _task_for(request: Request, began: float) -> Task:
    """Without tables, and with penalties where the request has rules."""
    objective, stop = build_objective(request.problem.penalised()), request.stop
    start = None if request.initial is None else lawful_start(request.problem, request.initial)
    task = Task(
        objective=objective,
        device=request.device,
        monitor=Monitor(objective, stop, request.callback, began),
        seed=int(np.random.SeedSequence(request.seed).generate_state(1)[0]),
        initial=None if start is None else objective.restrict(start),
        swarm=request.swarm,
        search=request.search,
        open_ended=stop.iterations is None and stop.seconds is None,
        odds=request.odds,
        asked=request.problem,
    )
    if request.problem.capacities and task.initial is None:
        return replace(task, initial=packed(request.problem, np.random.default_rng(task.seed)))
    if (rules := request.problem.rules) and task.initial is None:
        # No answer is worse than its start, so none that follows this one has a penalty.
        places = rules.repaired(task.start_places(np.random.default_rng(task.seed)))
        return replace(task, initial=objective.restrict(places))
    return task

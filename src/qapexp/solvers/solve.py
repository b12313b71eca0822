"""`solve`: one entry to every solver."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.compiling import compile_seconds
from qapexp.errors import QapError, require_choice, require_range
from qapexp.opencl.devices import Device, choose_device
from qapexp.opencl.quirks import plain_errors
from qapexp.pausing import pauses_call
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.model import Model, build_model, build_objective
from qapexp.problem.problem import Goal, Problem
from qapexp.signals import gentle_ctrl_c
from qapexp.solvers import auto
from qapexp.solvers.multilevel import solver as multilevel
from qapexp.solvers.pso import solver as pso
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.relax import matcher as relax
from qapexp.solvers.relax.rounding import nearest_permutation
from qapexp.solvers.result import Result
from qapexp.solvers.search import engine
from qapexp.solvers.search.hybrid import default_generations, run_hybrid
from qapexp.solvers.search.settings import Search
from qapexp.solvers.search.tabu import run_tabu
from qapexp.solvers.search.tempering import run_tempering
from qapexp.solvers.stop import Callback, Expired, Point, Stop, Watch, search_clock
from qapexp.solvers.task import Effort, Task


class Solver(NamedTuple):
    run: Callable[[Task], Effort]
    default_iterations: Callable[[int], int | None]  # from n; None if it stops by itself
    heeds: tuple[str, ...] | None = None  # the solver settings that it reads; None if unknown
    needs_tables: Callable[[Problem], bool] = lambda problem: True  # a Model, or an Objective
    check_memory: Callable[[Problem, Device], None] | None = None  # where it needs none


_SLOW_SET_UP = 512  # locations, above which set-up takes long enough to need watching
_FLIGHT = ("coefficients", "sv", "sx")
SOLVERS = {
    "pso": Solver(pso.run_pso, lambda n: 100, ("swarm", "baseline", *_FLIGHT)),
    "tabu": Solver(
        run_tabu, lambda n: max(2 * n, min(200 * n, 10**9 // n**2)), ("search.replicas",)
    ),
    "tempering": Solver(
        run_tempering, lambda n: max(5, min(5 * n, 10**7 // n**2)), ("search.replicas",)
    ),
    "hybrid": Solver(run_hybrid, default_generations, ("search", *_FLIGHT)),
    "relax": Solver(relax.run_relax, lambda n: None, (), lambda problem: False, relax.check_memory),
    "multilevel": Solver(
        multilevel.run_multilevel,
        lambda n: None,
        (),
        lambda problem: False,
        multilevel.check_memory,
    ),
    "auto": Solver(
        auto.run_auto, lambda n: None, ("search",), auto.needs_tables, auto.check_memory
    ),
}


def check_memory(problem: Problem, solver: str, swarm: Swarm, search: Search, on: Device) -> None:
    n = problem.n_locations - len(problem.fixed)
    entry = SOLVERS[solver]
    if entry.check_memory and not entry.needs_tables(problem):
        entry.check_memory(problem, on)
    elif problem.n_locations > MAX_SIZE:
        raise QapError(
            f"solver={solver} works on full tables, up to n = {MAX_SIZE:,}, and this problem has "
            f"n = {problem.n_locations:,}. Use solver=auto, multilevel or relax."
        )
    elif solver == "pso":
        pso.check_memory(n, swarm, on)
    else:
        engine.check_memory(n, search.replicas or 2, on)


def solve(
    problem: Problem,
    solver: str = "auto",
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    target: Goal | None = None,
    seed: int = 0,
    initial: Any = None,
    device: str | int | Device = "auto",
    layout: str = "auto",
    swarm: Swarm | None = None,
    search: Search | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search until the first of `seconds`, `iterations` and `target` is reached.

    With neither `seconds` nor `iterations`, a solver runs its default number of iterations, or
    until it has converged.
    Without `seconds`, a seed gives the same result every time. The result is never worse than
    the permutation `initial`. That may also be a matrix of odds for each facility and location,
    from which `relax` starts. `callback(point, progress)` may return True to end the run.

    After Ctrl-C, the KeyboardInterrupt's `result` is the Result so far, or None if it came
    before the first answer.
    """
    if not isinstance(problem, Problem):
        raise QapError("solve needs a Problem: use qapexp.Problem(flow, distance) or qapexp.load.")
    require_choice("solver", solver, SOLVERS)
    require_range("seed", seed, 0, whole=True)
    stop = Stop(iterations, seconds, target.item() if isinstance(target, np.generic) else target)
    swarm, search, compiled = swarm or Swarm(), search or Search(), compile_seconds()
    attempt = None
    try:
        chosen = choose_device(device, layout)
        began = search_clock()
        check_memory(problem, solver, swarm, search, chosen)
        start, odds = _start(problem, initial)
        key = int(np.random.SeedSequence(int(seed)).generate_state(1)[0])
        objective: Any = build_objective(problem)
        warm = None if start is None else objective.restrict(start)
        open_ended = iterations is None and seconds is None
        task = Task(
            objective,
            chosen,
            Watch(objective, stop, callback, began),
            key,
            warm,
            swarm,
            search,
            open_ended,
            odds,
        )
        attempt = _Attempt(task, solver, int(seed), compiled)
        with gentle_ctrl_c(attempt.cancel), plain_errors():
            attempt.run()
    except KeyboardInterrupt as interruption:
        vars(interruption)["result"] = (
            attempt.result("interrupted") if attempt and attempt.watch.curve else None
        )
        raise
    return attempt.result()


class _Attempt:
    """Builds the form that a solver needs, runs it, and has an answer whenever it is stopped."""

    def __init__(self, task: Task, solver: str, seed: int, compiled: float) -> None:
        self._plain, self._solver, self._seed, self._compiled = task, solver, seed, compiled
        self._watches, self._effort = [task.watch], Effort({})
        self._slow_start = task.model.n > _SLOW_SET_UP

    @property
    def watch(self) -> Watch:
        """The solver's own, once that has an answer."""
        return self._watches[-1] if self._watches[-1].curve else self._watches[0]

    def cancel(self) -> bool:
        answers = [watch.cancel() for watch in self._watches]
        return any(answers)

    def run(self) -> None:
        task, entry, problem = self._plain, SOLVERS[self._solver], self._plain.model.problem
        if problem.n_locations - len(problem.fixed) < (1 if self._solver == "pso" else 2):
            self._offer_start()
            task.watch.end("trivial")
            return
        with suppress(Expired), pauses_call(self._check if self._slow_start else None):
            if entry.needs_tables(problem):
                if self._slow_start:
                    self._offer_start()
                model = build_model(problem)
                self._watches.append(watch := task.watch.for_model(model))
                warm = (
                    None
                    if task.initial is None
                    else model.restrict(task.model.expand(task.initial))
                )
                task = replace(task, model=model, watch=watch, initial=warm)
            if task.open_ended:
                iterations = entry.default_iterations(task.model.n or 1)
                task.watch.stop = replace(task.watch.stop, iterations=iterations)
            self._effort = entry.run(task)
        if not self.watch.curve:
            self._offer_start()

    def result(self, reason: str | None = None) -> Result:
        watch, task = self.watch, self._plain
        seconds, reason = watch.seconds, reason or str(watch.reason())
        start = None if task.initial is None else task.model.expand(task.initial)
        permutation, curve = _answer(watch, start)
        return Result(
            problem=task.model.problem,
            solver=self._solver,
            seed=self._seed,
            device=task.device.name,
            goal=curve[-1].goal,
            permutation=permutation,
            first_goal=curve[0].goal,
            iterations=watch.iteration,
            best_iteration=curve[-1].iteration,
            seconds=seconds,
            compile_seconds=compile_seconds() - self._compiled,
            stop_reason=reason,
            kernel_seconds=self._effort.kernel_seconds,
            curve=tuple(curve),
            details=self._effort.details,
        )

    def _check(self) -> None:
        self.watch.check()

    def _offer_start(self) -> None:
        task = self._plain
        task.watch.offer_places(task.start_places(np.random.default_rng(task.seed)))


def _start(problem: Problem, initial: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A permutation, and the odds that it was rounded from if `initial` is a matrix."""
    if np.ndim(initial) != 2:
        return None if initial is None else problem.checked(initial), None
    odds = np.asarray(initial, np.float64)
    shape = (problem.n, problem.n_locations)
    if odds.shape != shape or not ((odds >= 0).all() and np.allclose(odds.sum(axis=1), 1)):
        raise QapError(f"A matrix as `initial` must have shape {shape}, and rows that sum to 1.")
    square = np.pad(odds, ((0, shape[1] - shape[0]), (0, 0)))
    return nearest_permutation(square, problem.fixed)[: problem.n], odds


def _answer(watch: Watch, start: np.ndarray | None) -> tuple[np.ndarray, list[Point]]:
    """The best permutation and the curve in the problem's terms, with exact goals at both ends."""
    model, problem = watch.model, watch.model.problem
    permutation = model.expand(watch.permutation)
    if model.rounded and start is not None:  # rounding must not make a warm start worse
        permutation = (max if problem.maximize else min)(permutation, start, key=problem.cost)
    curve = [Point(step, at, model.goal(cost)) for step, at, cost in watch.curve]
    if model.rounded:
        curve[0] = curve[0]._replace(goal=problem.cost(model.expand(watch.first)))
    if model.rounded or isinstance(model, Model):  # otherwise the watch has used `problem.cost`
        curve[-1] = curve[-1]._replace(goal=problem.cost(permutation))
    return permutation, curve

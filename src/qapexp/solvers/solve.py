"""`solve`: one entry to every solver."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from qapexp.errors import QapError, require_range, require_type
from qapexp.host.compiling import begin_run
from qapexp.host.guest import filters_kept
from qapexp.host.signals import gentle_ctrl_c
from qapexp.opencl.devices import Device
from qapexp.opencl.quirks import plain_errors
from qapexp.problem.problem import Goal, Problem
from qapexp.reading.initial_layout import Layout, MoveCost, read_layout, with_move_cost
from qapexp.solvers.catalogue import (
    SOLVERS,
    check_memory,
    check_solver,
    device_for,
    entry_for,
    plan_for,
    stop_for,
    with_layout,
)
from qapexp.solvers.execution import Execution
from qapexp.solvers.monitor import search_clock
from qapexp.solvers.own.function import (
    Method,
    name_of,
)
from qapexp.solvers.own.program import Program
from qapexp.solvers.progress import ends_only_the_run, showing
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.relax.rounding import nearest_permutation
from qapexp.solvers.request import Request
from qapexp.solvers.result import Result
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Callback, Stop
from qapexp.solvers.task import Solver

__all__ = ["SOLVERS", "Solver", "solve"]


@filters_kept()
def solve(
    problem: Problem,
    solver: str | Method | list[str] = "auto",
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    target: Goal | None = None,
    gap: float | None = None,
    seed: int = 0,
    initial: Layout | None = None,
    move_cost: MoveCost | None = None,
    device: str | int | Device = "auto",
    layout: str = "auto",
    swarm: Swarm | None = None,
    search: Search | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Search until the first of `seconds`, `iterations` and `target` is reached.

    With neither `seconds` nor `iterations`, a solver runs its default number of iterations, or
    until it has converged. Without `seconds`, a seed gives the same result every time.

    Args:
        problem: From `Problem` or `load`.
        solver: "auto", "pso", "tabu", "tempering", "hybrid", "relax", "multilevel", "annealing" or
            "exact". Or your own `function(problem, run)`, or a program's argument list.
        seconds: A time budget, which covers everything but compiling.
        iterations: A budget in the solver's own iterations.
        target: A goal that is good enough.
        gap: A target within so many percent of the problem's best-known value.
        seed: A whole number from 0.
        initial: A start, which the result is never worse than: a permutation, {facility:
            location} or a file. One that breaks a pin or rule is no candidate, but the saving and
            the moves still count from it. For `relax`, also a matrix of odds for each facility and
            location.
        move_cost: What it costs to leave `initial`'s location: one number, or {facility: cost}.
            It is part of the goal, and of the result's `problem`.
        device: "auto", "cpu", "gpu", "sequential", an index, or part of a device's name.
        layout: The kernels' layout: "auto", "item" or "group".
        swarm: Settings for `pso` and `hybrid`.
        search: Settings for `tabu`, `tempering` and `hybrid`.
        callback: Called as `callback(point, progress)`. It may return True to end the run.
        progress: Show a bar, in a terminal or a notebook. In a notebook, the stop button then ends
            only this run, which returns its best so far.

    Raises:
        QapError: If an argument is wrong, the device or the memory will not do, your own
            method fails, or no assignment was found that keeps the capacities.
        KeyboardInterrupt: After Ctrl-C. Its `result` is the Result so far, or None if it came
            before the first answer.
    """
    if not isinstance(problem, Problem):
        raise QapError("solve needs a Problem: use qapexp.Problem(flow, distance) or qapexp.load.")
    require_range("seed", seed, 0, whole=True)
    require_type("solver", solver, str | Callable | list | tuple, "a name, a function or a command")
    require_type("swarm", swarm, Swarm | None, "a qapexp.Swarm")
    require_type("search", search, Search | None, "a qapexp.Search")
    require_type("callback", callback, Callable | None, "a function")
    require_type("progress", progress, bool | np.bool_, "true or false")
    stop = stop_for(problem, iterations, seconds, target, gap)
    solver = Program(list(solver)) if isinstance(solver, list | tuple) else solver
    swarm, search, compiled = swarm or Swarm(), search or Search(), begin_run()
    execution, stack = None, ExitStack()
    bar = stack.enter_context(showing(problem.title, callback)) if progress else None
    try:
        chosen = device_for(solver, swarm, device, layout)
        began = search_clock()
        check_solver(problem, solver, swarm, search, stop)
        start, odds = _start(problem, initial)
        problem = with_move_cost(problem, start, move_cost)
        plan = plan_for(problem, solver, stop)
        check_memory(problem, solver, swarm, search, chosen, plan)
        request = Request(
            problem=problem,
            solver=solver if isinstance(solver, str) else name_of(solver),
            seed=int(seed),
            stop=stop,
            device=with_layout(problem, solver, swarm, chosen),
            swarm=swarm,
            search=search,
            initial=start,
            odds=odds,
            callback=bar or callback,
            plan=plan,
        )
        execution = Execution(request, entry_for(solver, request), began, compiled)
        with gentle_ctrl_c(execution.cancel), plain_errors():
            execution.run()
        result = execution.result()
    except KeyboardInterrupt as interruption:
        vars(interruption)["result"] = None
        if not (execution and execution.monitor.curve):
            raise
        vars(interruption)["result"] = result = execution.result("interrupted")
        if not ends_only_the_run(interruption, has_bar=progress):
            raise
    finally:
        stack.close()
    if bar:
        bar.conclude(result)
    _warn_if_unsearched(result, stop)
    return result


def _warn_if_unsearched(result: Result, stop: Stop) -> None:
    is_random = result.initial is None and len(result.curve) == 1 and not result.iterations
    if result.stop_reason != "seconds" or not stop.seconds or result.solver not in SOLVERS:
        return
    if is_random or not result.details.get("local_optimum", 1):
        lack = (
            "a first search, so the answer is a random assignment"
            if is_random
            else "the search to reach a local optimum, so the answer may be poor"
        )
        warnings.warn(f"{stop.seconds:g} s did not allow {lack}. Give it more time.", stacklevel=4)


def _start(problem: Problem, initial: Layout | None) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A permutation, and the odds that it was rounded from if `initial` is a matrix."""
    if initial is None:
        return None, None
    if not _is_matrix(initial):
        problem.require_room(places := read_layout(problem, initial))
        return places, None
    if problem.capacities:
        raise QapError("Under capacities, `initial` must give each facility one location.")
    odds = np.asarray(initial, np.float64)
    shape = (problem.n, problem.n_locations)
    if odds.shape != shape or not ((odds >= 0).all() and np.allclose(odds.sum(axis=1), 1)):
        raise QapError(f"A matrix as `initial` must have shape {shape}, and rows that sum to 1.")
    square = np.pad(odds, ((0, shape[1] - shape[0]), (0, 0)))
    places = nearest_permutation(square, problem.fixed)[: problem.n]
    return problem.rules.repaired(places) if problem.rules else places, odds


def _is_matrix(initial: Layout) -> bool:
    try:
        array = np.asarray(initial)
    except ValueError:  # ragged
        return False
    return array.ndim == 2 and array.dtype.kind in "biuf"

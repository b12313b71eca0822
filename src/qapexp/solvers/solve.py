"""`solve`: one entry to every solver."""

from typing import Any

import numpy as np

from qapexp.compiling import compile_seconds
from qapexp.errors import QapError, require_choice, require_range
from qapexp.opencl.devices import Device, choose_device
from qapexp.opencl.quirks import plain_errors
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.model import build_objective
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.today import read_layout, with_move_cost
from qapexp.signals import gentle_ctrl_c
from qapexp.solvers import auto
from qapexp.solvers.attempt import Attempt, Request, Solver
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
from qapexp.solvers.stop import Callback, Stop, Watch, search_clock
from qapexp.solvers.task import Task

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
    move_cost: Any = None,
    device: str | int | Device = "auto",
    layout: str = "auto",
    swarm: Swarm | None = None,
    search: Search | None = None,
    callback: Callback | None = None,
) -> Result:
    """Search until the first of `seconds`, `iterations` and `target` is reached.

    With neither `seconds` nor `iterations`, a solver runs its default number of iterations, or
    until it has converged. Without `seconds`, a seed gives the same result every time.

    Args:
        problem: From `Problem` or `load`.
        solver: "auto", "pso", "tabu", "tempering", "hybrid", "relax" or "multilevel".
        seconds: A time budget, which covers everything but compiling.
        iterations: A budget in the solver's own iterations.
        target: A goal that is good enough.
        seed: A whole number from 0.
        initial: A start, which the result is never worse than: a permutation, {facility:
            location} or a file. For `relax`, also a matrix of odds for each facility and location.
        move_cost: What it costs to leave `initial`'s location: one number, or {facility: cost}.
            It is part of the goal, and of the result's `problem`.
        device: "auto", "cpu", "gpu", "sequential", an index, or part of a device's name.
        layout: The kernels' layout: "auto", "item" or "group".
        swarm: Settings for `pso` and `hybrid`.
        search: Settings for `tabu`, `tempering` and `hybrid`.
        callback: Called as `callback(point, progress)`. It may return True to end the run.

    Raises:
        QapError: If an argument is wrong, or the device or the memory will not do.
        KeyboardInterrupt: After Ctrl-C. Its `result` is the Result so far, or None if it came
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
        problem = with_move_cost(problem, start, move_cost)
        key = int(np.random.SeedSequence(int(seed)).generate_state(1)[0])
        objective: Any = build_objective(problem.penalised())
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
        attempt = Attempt(
            Request(problem, solver, int(seed), start), SOLVERS[solver], task, compiled
        )
        with gentle_ctrl_c(attempt.cancel), plain_errors():
            attempt.run()
    except KeyboardInterrupt as interruption:
        vars(interruption)["result"] = (
            attempt.result("interrupted") if attempt and attempt.watch.curve else None
        )
        raise
    return attempt.result()


def _start(problem: Problem, initial: Any) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A permutation, and the odds that it was rounded from if `initial` is a matrix."""
    if initial is None:
        return None, None
    if not _is_matrix(initial):
        problem.require_rules(places := read_layout(problem, initial))
        return places, None
    odds = np.asarray(initial, np.float64)
    shape = (problem.n, problem.n_locations)
    if odds.shape != shape or not ((odds >= 0).all() and np.allclose(odds.sum(axis=1), 1)):
        raise QapError(f"A matrix as `initial` must have shape {shape}, and rows that sum to 1.")
    square = np.pad(odds, ((0, shape[1] - shape[0]), (0, 0)))
    places = nearest_permutation(square, problem.fixed)[: problem.n]
    return problem.rules.repaired(places) if problem.rules else places, odds


def _is_matrix(initial: Any) -> bool:
    try:
        return np.ndim(initial) == 2 and np.asarray(initial).dtype.kind in "biuf"
    except ValueError:  # ragged
        return False

"""`solve`: one entry to every solver."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.compiling import compile_seconds
from qapexp.errors import QapError, require_choice, require_range
from qapexp.opencl.devices import Device, choose_device
from qapexp.opencl.quirks import plain_errors
from qapexp.problem.model import build_model
from qapexp.problem.problem import Goal, Problem
from qapexp.signals import gentle_ctrl_c
from qapexp.solvers.pso import solver as pso
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.result import Result
from qapexp.solvers.search import engine
from qapexp.solvers.search.hybrid import run_auto, run_hybrid
from qapexp.solvers.search.settings import Search
from qapexp.solvers.search.tabu import run_tabu
from qapexp.solvers.search.tempering import run_tempering
from qapexp.solvers.stop import Callback, Point, Stop, Watch, search_clock
from qapexp.solvers.task import Effort, Task


class Solver(NamedTuple):
    run: Callable[[Task], Effort]
    default_iterations: Callable[[int], int]  # from n
    heeds: tuple[str, ...] | None = None  # the solver settings that it reads; None if unknown


def _generations(n: int) -> int:
    return max(2, min(n * n // 16, 40, 10**8 // n**3))


_FLIGHT = ("coefficients", "sv", "sx")
SOLVERS = {
    "pso": Solver(pso.run_pso, lambda n: 100, ("swarm", "baseline", *_FLIGHT)),
    "tabu": Solver(
        run_tabu, lambda n: max(2 * n, min(200 * n, 10**9 // n**2)), ("search.replicas",)
    ),
    "tempering": Solver(
        run_tempering, lambda n: max(5, min(5 * n, 10**7 // n**2)), ("search.replicas",)
    ),
    "hybrid": Solver(run_hybrid, _generations, ("search", *_FLIGHT)),
    "auto": Solver(run_auto, _generations, ("search",)),
}


def check_memory(problem: Problem, solver: str, swarm: Swarm, search: Search, on: Device) -> None:
    n = problem.n_locations - len(problem.fixed)
    if solver == "pso":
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

    With neither `seconds` nor `iterations`, the solver's default number of iterations applies.
    Without `seconds`, a seed gives the same result every time. The result is never worse than
    the permutation `initial`. `callback(point, progress)` may return True to end the run.

    After Ctrl-C, the KeyboardInterrupt's `result` is the Result so far, or None if it came
    before the first answer.
    """
    interruption: KeyboardInterrupt | None = None
    watch, effort = None, Effort({})
    try:
        if not isinstance(problem, Problem):
            raise QapError(
                "solve needs a Problem: use qapexp.Problem(flow, distance) or qapexp.load."
            )
        require_choice("solver", solver, SOLVERS)
        require_range("seed", seed, 0, whole=True)
        stop = Stop(
            iterations, seconds, target.item() if isinstance(target, np.generic) else target
        )
        compiled = compile_seconds()
        swarm, search, chosen = swarm or Swarm(), search or Search(), choose_device(device, layout)
        check_memory(problem, solver, swarm, search, chosen)

        began = search_clock()
        model = build_model(problem)
        if iterations is None and seconds is None:
            stop = replace(stop, iterations=SOLVERS[solver].default_iterations(model.n or 1))
        start = None if initial is None else problem.checked(initial)
        watch = Watch(model, stop, callback, began)
        key = int(np.random.SeedSequence(int(seed)).generate_state(1)[0])
        warm = None if start is None else model.restrict(start)
        if trivial := model.n < (1 if solver == "pso" else 2):
            watch.offer(model.cost(np.arange(model.n)), np.arange(model.n))
        else:
            with gentle_ctrl_c(watch.cancel), plain_errors():
                effort = SOLVERS[solver].run(Task(model, chosen, watch, key, warm, swarm, search))
        reason = "trivial" if trivial else str(watch.reason())
    except KeyboardInterrupt as error:
        interruption, reason = error, "interrupted"
        vars(error)["result"] = None
        if not (watch and watch.curve):
            raise
    searched = watch.seconds

    permutation, curve = _answer(watch, start)
    result = Result(
        problem=problem,
        solver=solver,
        seed=int(seed),
        device=chosen.name,
        goal=curve[-1].goal,
        permutation=permutation,
        first_goal=curve[0].goal,
        iterations=watch.iteration,
        best_iteration=curve[-1].iteration,
        seconds=searched,
        compile_seconds=compile_seconds() - compiled,
        stop_reason=reason,
        kernel_seconds=effort.kernel_seconds,
        curve=tuple(curve),
        details=effort.details,
    )
    if interruption:
        vars(interruption)["result"] = result
        raise interruption
    return result


def _answer(watch: Watch, start: np.ndarray | None) -> tuple[np.ndarray, list[Point]]:
    """The best permutation and the curve in the problem's terms, with exact goals at both ends."""
    model, problem = watch.model, watch.model.problem
    permutation = model.expand(watch.permutation)
    if model.rounded and start is not None:  # rounding must not make a warm start worse
        permutation = (max if problem.maximize else min)(permutation, start, key=problem.cost)
    curve = [Point(step, at, model.goal(cost)) for step, at, cost in watch.curve]
    if model.rounded:
        curve[0] = curve[0]._replace(goal=problem.cost(model.expand(watch.first)))
    curve[-1] = curve[-1]._replace(goal=problem.cost(permutation))
    return permutation, curve

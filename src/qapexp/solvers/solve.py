"""`solve`: one entry to every solver."""

import functools
import os
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qapexp.errors import QapError, require_range, require_type
from qapexp.host.compiling import begin_run, compile_seconds, compiling, search_clock
from qapexp.host.cores import thread_count
from qapexp.host.guest import filters_kept
from qapexp.host.signals import gentle_ctrl_c, gentle_sigterm
from qapexp.moved import forwarding
from qapexp.opencl.devices import Device
from qapexp.opencl.quirks import plain_errors
from qapexp.own.functions import Function, name_of
from qapexp.problem.blocks.base import BlockProblem, reading_order
from qapexp.problem.initial_layout import as_start, newcomers_in
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Goal, Problem
from qapexp.reading.initial_layout import Layout, MoveCost, read_layout, replanned
from qapexp.reading.source import Reading
from qapexp.records.budgets import has_overrun
from qapexp.solvers.alternatives import (
    USUAL_DIFFER,
    check_alternatives,
    refuse_beside_alternatives,
    with_alternatives,
)
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.block_result import BlockResult
from qapexp.solvers.catalogue import (
    SOLVERS,
    check_solver,
    device_for,
    driver_for,
    stop_for,
    with_layout,
)
from qapexp.solvers.core import Setting
from qapexp.solvers.core.first_answer import no_answer
from qapexp.solvers.core.method import Driver
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.core.saving import USUAL_SECONDS, Saver, Saving
from qapexp.solvers.fronts.front import with_front
from qapexp.solvers.own.program import Program
from qapexp.solvers.progress import ends_only_the_run, showing
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.relax.rounding import nearest_permutation
from qapexp.solvers.replay import Recorded, play, trace_for
from qapexp.solvers.result import Result
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Callback, Point, Stop
from qapexp.solvers.workers.hiring import await_workers, hire, require_sharing, worker_count

if not TYPE_CHECKING:  # for the released `Solver`
    __getattr__ = forwarding(__name__)


@filters_kept()
def solve(
    problem: Problem,
    solver: str | Function | list[str] = "auto",
    *,
    seconds: float | None = None,
    iterations: int | None = None,
    evaluations: int | None = None,
    target: Goal | None = None,
    gap: float | None = None,
    seed: int = 0,
    initial: Layout | None = None,
    move_cost: MoveCost | None = None,
    max_moves: int | None = None,
    alternatives: int | None = None,
    differ: float = USUAL_DIFFER,
    device: str | int | Device = "auto",
    layout: str = "auto",
    swarm: Swarm | None = None,
    search: Search | None = None,
    callback: Callback | None = None,
    progress: bool = False,
    replay: Recorded | None = None,
    checkpoint: str | os.PathLike[str] | Saving | None = None,
    checkpoint_seconds: float = USUAL_SECONDS,
    executor: Executor | None = None,
    workers: int | None = None,
) -> Result:
    """Search until the first of `seconds`, `iterations`, `evaluations` and `target` is reached.

    Without any of the three budgets, a solver runs its default number of iterations, or until it
    has converged. Without `seconds`, a seed gives the same result every time.

    Args:
        problem: From `Problem`, `FloorProblem`, `RowProblem` or `load`.
        solver: "auto", "pso", "tabu", "tempering", "hybrid", "relax", "multilevel", "annealing" or
            "exact". Or your own `function(problem, run)`, or a program's argument list.
        seconds: A time budget, which covers everything but reading `initial` and compiling.
        iterations: A budget in the solver's own iterations.
        evaluations: A budget in candidates whose goal, or change of goal, is computed. A solver
            that cannot count them refuses it.
        target: A goal that is good enough.
        gap: A target within so many percent of the problem's best-known value.
        seed: A whole number from 0.
        initial: A start, which the result is never worse than: a permutation, {facility:
            location} or a file. One that breaks a pin or rule is no candidate, but the saving and
            the moves still count from it. It may lack newcomers and list leavers. For `relax`, also
            a matrix of odds for each facility and location. For a floor or rows, today's blocks,
            or each row's machines in their order.
        move_cost: What it costs to leave `initial`'s location: one number, {facility: cost} or a
            table. It is part of the goal, and of the result's `problem`.
        max_moves: At most so many facilities leave their location in `initial`.
        alternatives: How many different answers to find within the budget. It needs `auto`.
        differ: The share of the facilities that must stand elsewhere in any two of those.
        device: "auto", "cpu", "gpu", "sequential", an index, or part of a device's name.
        layout: The kernels' layout: "auto", "item" or "group".
        swarm: Settings for `pso` and `hybrid`.
        search: Settings for `tabu`, `tempering` and `hybrid`.
        callback: Called as `callback(point, progress)`. It may return True to end the run.
        progress: Show a bar, in a terminal or a notebook. In a notebook, the stop button then ends
            only this run, which returns its best so far.
        replay: The Result of an earlier call with `seconds` and the same arguments. This call then
            does the same work instead of watching the clock, and so finds the same answer.
        checkpoint: A file in which the search is saved as it goes, on Ctrl-C or SIGTERM, and at its
            end. If the file is there, the run continues from it, with the budget that is left.
        checkpoint_seconds: The time between two saves.
        executor: Any `concurrent.futures.Executor`, whose workers then share this one search. It
            is for `auto` and `hybrid` on full tables, and for `exact`.
        workers: How many it has. The standard library's executors tell that by themselves.

    Raises:
        QapError: If an argument is wrong, the device or the memory will not do, your own
            method fails, no assignment was found that keeps every rule, or the checkpoint is
            damaged or is another run's.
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
    stop = stop_for(problem, iterations, seconds, target, gap, evaluations)
    check_alternatives(alternatives, differ, solver)
    if alternatives and alternatives > 1 and not problem.criteria:
        refuse_beside_alternatives(problem, replay)
        shared: dict[str, Any] = {
            "initial": initial,
            "device": device,
            "layout": layout,
            "search": search,
        }
        shared |= {"callback": callback, "progress": progress}
        only_first: dict[str, Any] = {
            "move_cost": move_cost,
            "max_moves": max_moves,
            "executor": executor,
            "workers": workers,
        }
        only_first |= {"checkpoint": checkpoint, "checkpoint_seconds": checkpoint_seconds}
        return with_alternatives(
            int(alternatives),
            differ,
            stop,
            lambda part: solve(problem, **asdict(part), seed=seed, **shared, **only_first),
            lambda posed, part, k: solve(posed, **asdict(part), seed=seed + k, **shared),
        )
    saving, count = _saving(checkpoint, checkpoint_seconds), worker_count(executor, workers)
    if replay is not None and (saving or count):
        raise QapError("A replay does one run's work again, so it takes no checkpoint or workers.")
    solver = Program(list(solver)) if isinstance(solver, list | tuple) else solver
    swarm, search, compiled = swarm or Swarm(), search or Search(), begin_run()
    runner, stack = None, ExitStack()
    bar = stack.enter_context(showing(problem.title, callback)) if progress else None

    def concluded(runner: Runner) -> Result:
        result = _result(runner, problem, start, compiled, runner.conclude())
        return with_front(result, runner.fronts, alternatives) if problem.criteria else result

    try:
        chosen = device_for(solver, swarm, search, stop, device, layout, bool(count))
        homes, odds = _start(problem, initial, reading := Reading())
        problem = replanned(problem, homes, move_cost, max_moves, reading)
        began, start = search_clock(), as_start(problem, homes)
        instance = Instance.of(problem, None if isinstance(problem, BlockProblem) else homes)
        check_solver(instance, solver, swarm, search, stop)
        name = solver if isinstance(solver, str) else name_of(solver)
        setting = Setting(
            instance,
            name,
            stop,
            chosen,
            swarm,
            search,
            int(seed),
            thread_count(),
            chosen.lanes,
            odds,
        )
        driver = driver_for(solver)
        drive = driver.drive
        if replay is not None:
            trace = trace_for(replay, setting)
            setting = replace(setting, threads=trace.threads, lanes=trace.lanes, is_replay=True)
            drive = functools.partial(play, trace)
        driver.check(setting)
        if executor is not None:
            require_sharing(driver, setting)
            setting = replace(setting, crew=hire(executor, count, setting, device, layout))
            drive = functools.partial(_with_workers, driver)
        saver = Saver(saving, setting, homes) if saving else None
        runner = Runner(
            replace(setting, device=with_layout(setting)), bar or callback, began, saver
        )
        if saver and saving and saving.saved:
            saver.after_each = functools.partial(_tell, saving.saved, runner, problem, start)
        with gentle_sigterm(runner.cancel) if saver else nullcontext():
            with gentle_ctrl_c(runner.cancel), plain_errors():
                runner.run(drive, start)
            result = concluded(runner)
    except KeyboardInterrupt as interruption:
        vars(interruption)["result"] = None
        if not (runner and runner.curve):
            raise
        runner.end("interrupted")
        vars(interruption)["result"] = result = concluded(runner)
        if not ends_only_the_run(interruption, has_bar=progress):
            raise
    finally:
        stack.close()
    if bar:
        bar.conclude(result)
    _warn_if_unsearched(result, stop)
    return result


def _saving(checkpoint: object, seconds: float) -> Saving | None:
    require_type("checkpoint", checkpoint, str | os.PathLike | Saving | None, "a file's name")
    require_range("checkpoint_seconds", seconds, 0.001)
    if isinstance(checkpoint, str | os.PathLike):
        return Saving(Path(checkpoint).expanduser(), float(seconds))
    return checkpoint if isinstance(checkpoint, Saving) else None


def _with_workers(driver: Driver, runner: Runner) -> None:
    assert runner.setting.crew
    methods = [method.name for method in driver.shared_methods(runner.setting)]
    await_workers(runner.setting.crew, methods, runner.is_cancelled)
    driver.drive(runner)


def _tell(
    saved: Callable[[Result], None], runner: Runner, problem: Problem, initial: np.ndarray | None
) -> None:
    result = _result(runner, problem, initial, compile_seconds(), "running")
    with compiling():
        saved(result)


def _result(
    runner: Runner, problem: Problem, initial: np.ndarray | None, compiled: float, reason: str
) -> Result:
    """Put a run into the user's terms. `compiled` is the time spent compiling before it."""
    setting, instance, figures = runner.setting, runner.instance, runner.figures()
    if not (best := runner.best):
        raise no_answer(instance)
    curve, bounds = (
        tuple(Point(step, at, instance.goal(cost)) for step, at, cost in points)
        for points in (runner.curve, runner.bound_curve)
    )
    plan = make_plan(instance, setting.stop) if setting.solver == "auto" else None
    is_unsettled = plan and reason == "seconds" and not runner.settled
    proved = curve if reason in ("optimal", "trivial") else bounds
    seconds, stop = runner.seconds, setting.stop
    is_counted = any(runner.counting) or not runner.counting
    evaluations = runner.evaluations if is_counted else None
    allowed_seconds = None if setting.is_replay else stop.seconds
    return (BlockResult if instance.has_blocks else Result)(
        problem=problem,
        solver=setting.solver,
        seed=setting.seed,
        device=setting.device.name,
        goal=curve[-1].goal,
        permutation=reading_order(best.places) if instance.has_blocks else best.places,
        blocks=best.places if instance.has_blocks else None,
        runners_up=tuple(member.places for member in runner.pool.members[1:]),
        first_goal=curve[0].goal,
        iterations=runner.iteration,
        best_iteration=curve[-1].iteration,
        seconds=seconds,
        compile_seconds=compile_seconds() - compiled,
        stop_reason=reason,
        kernel_seconds=figures.kernel_seconds,
        curve=curve,
        details=figures.details | ({"local_optimum": 0} if is_unsettled else {}),
        initial=initial,
        newcomers=() if initial is None else newcomers_in(instance.homes),
        proved_bound=proved[-1].goal if proved else None,
        postponed_proof=runner.postponed_proof,
        plan=plan,
        bound_curve=bounds,
        trace=runner.trace(),
        evaluations=evaluations,
        curve_evaluations=tuple(runner.curve_evaluations) * (is_counted and all(runner.counting)),
        cpu_seconds=runner.cpu_seconds,
        overran=runner.was_late
        or has_overrun(seconds, allowed_seconds, evaluations, stop.evaluations),
        sittings=runner.sittings,
    )


def _warn_if_unsearched(result: Result, stop: Stop) -> None:
    is_random = result.initial is None and len(result.curve) == 1 and not result.iterations
    is_spent = result.stop_reason == "evaluations" and stop.evaluations
    if is_random and is_spent and result.solver in SOLVERS.keys() - {"pso"}:
        warnings.warn(
            f"{stop.evaluations:,} evaluations did not allow a first search, so the answer is a "
            "random assignment. Give it more.",
            stacklevel=4,
        )
    if result.stop_reason != "seconds" or not stop.seconds or result.solver not in SOLVERS:
        return
    if is_random or not result.details.get("local_optimum", 1):
        lack = (
            "a first search, so the answer is a random assignment"
            if is_random
            else "the search to reach a local optimum, so the answer may be poor"
        )
        warnings.warn(f"{stop.seconds:g} s did not allow {lack}. Give it more time.", stacklevel=4)


def _start(
    problem: Problem, initial: Layout | None, reading: Reading
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return today's places, and the odds that it was rounded from if `initial` is a matrix."""
    if initial is None:
        return None, None
    if isinstance(problem, BlockProblem) or not _is_matrix(initial):
        return read_layout(problem, initial, reading), None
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

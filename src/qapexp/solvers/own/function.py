"""Runs `function(problem, run)` as a solver."""

import copy
import functools
import inspect
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.request import Request
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Solver, Statistics, Task

Method = Callable[..., Any]
DEFAULT_ITERATIONS = 1000
_LATE_SHARE, _LATE_SECONDS = 0.1, 2  # past its budget, after which a method's offers end it


class Run:
    """What your own method gets beside the problem.

    Attributes:
        rng: A NumPy generator, seeded with `seed`.
        seed: The run's seed, for other generators.
        initial: The start that was given, or None. Under rules or capacities, one that keeps
            them, if one was found.
        counters: Put numbers here by name, and they are recorded as the result's `details`.
    """

    def __init__(self, request: Request, task: Task) -> None:
        self._request, self._monitor = request, task.monitor
        self.seed, self.rng = request.seed, np.random.default_rng(request.seed)
        self.initial = None if task.initial is None else task.objective.expand(task.initial)
        self.counters: dict[str, float] = {}

    def offer(self, permutation: Any) -> Goal:
        """Hand in an answer. The best is kept.

        Args:
            permutation: Each facility's location, from 0.

        Returns:
            Its goal, as qapexp computes it.

        Raises:
            QapError: If it is no permutation, or breaks a pin, a rule or a capacity.
        """
        monitor, problem = self._monitor, self._request.problem
        allowed = monitor.stop.seconds
        if (
            allowed is not None
            and monitor.curve
            and monitor.seconds > allowed * (1 + _LATE_SHARE) + _LATE_SECONDS
        ):
            raise Expired
        try:
            places = problem.checked(permutation)
        except QapError as error:
            raise QapError(f"it offered an invalid permutation. {error}") from None
        if broken := problem.violation(places):
            raise QapError(
                "it offered a permutation that breaks a pin or rule: it puts "
                f"{broken.described(*problem.names())}. Heed problem.fixed and "
                "problem.rules.barred."
            )
        if overload := problem.overload(places):
            raise QapError(
                f"it offered a permutation that puts {overload}. Heed problem.sizes and "
                "problem.capacity."
            )
        goal = problem.cost(places)
        monitor.offer(monitor.objective.cost_of_goal(goal), monitor.objective.restrict(places))
        return goal

    def done(self) -> bool:
        """Whether a stop rule is met. If none is, this counts an iteration."""
        if self._monitor.reason():
            return True
        self._monitor.iteration += 1
        return False

    @property
    def best(self) -> np.ndarray | None:
        """The best permutation so far, or None before the first offer."""
        monitor = self._monitor
        return monitor.objective.expand(monitor.permutation) if monitor.curve else None

    @property
    def progress(self) -> float:
        """The share of the budget that is used, from 0 to 1, as for a cooling schedule."""
        return self._monitor.progress

    @property
    def seconds_left(self) -> float:
        """Infinite without a time budget."""
        return self._monitor.seconds_left


def name_of(function: Method) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return str(getattr(function, "__name__", None) or getattr(inner, "__name__", "method"))


def require_signature(function: Method, *leading: str) -> None:
    """That it can be called with these arguments and the keys that it was given."""
    inner, keys = (
        (function.func, function.keywords)
        if isinstance(function, functools.partial)
        else (function, {})
    )
    given = function.args if isinstance(function, functools.partial) else ()
    try:
        inspect.signature(getattr(inner, "py_func", inner)).bind(*given, *leading, **keys)
    except TypeError as error:
        wanted = ", ".join([*leading, *(f"{key}=…" for key in keys)])
        raise QapError(f"{name_of(function)} cannot be called with ({wanted}): {error}.") from None
    except ValueError:  # compiled code may not show its signature
        pass


def as_solver(function: Method, request: Request, iterations: int | None) -> Solver:
    return Solver(
        functools.partial(_call, function, request),
        lambda n: iterations,
        (),
        needs_tables=lambda problem: False,
        check_memory=lambda problem, device: None,
    )


def _call(function: Method, request: Request, task: Task) -> Statistics:
    run, monitor = Run(request, task), task.monitor
    if run.initial is not None:
        run.offer(run.initial)
    try:
        if (answer := function(_blinded(request.problem), run)) is not None and np.ndim(
            answer
        ) == 1:
            run.offer(answer)
    except Expired:
        pass
    except QapError as error:
        raise QapError(f"{request.solver} failed: {error}") from error
    except (Exception, SystemExit) as error:
        raise QapError(f"{request.solver} failed with {explained(error)}") from error
    if not monitor.curve and not monitor.reason():
        raise QapError(f"{request.solver} offered no permutation. Call run.offer(permutation).")
    if not monitor.curve:
        raise QapError(
            f"{request.solver} offered no permutation within its budget. Offer one early."
        )
    if not monitor.reason():
        monitor.end("returned")
    return Statistics({}, {str(key): float(value) for key, value in run.counters.items()})


def explained(error: BaseException) -> str:
    """Its type and text, and the innermost line that is the user's."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _blinded(problem: Problem) -> Problem:
    """Without whatever could give the answer away."""
    blind = copy.copy(problem)
    blind.best_known, blind.fixed = None, dict(problem.fixed)
    blind.name = blind.title = "problem"
    blind.notices = blind.account = ()
    vars(blind).pop("truth", None)
    return blind

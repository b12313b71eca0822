"""Runs `function(problem, run)` as a solver."""

import copy
import functools
import inspect
import math
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.core import Setting, Statistics
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.stop import Expired

Function = Callable[..., Any]
_DEFAULT_ITERATIONS = 1000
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

    def __init__(self, runner: Runner) -> None:
        self._runner, self.seed = runner, runner.setting.seed
        self.rng = np.random.default_rng(self.seed)
        self.initial = None if runner.given is None else runner.given.copy()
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
        runner, problem = self._runner, self._runner.instance.posed
        allowed = math.inf if runner.stop.seconds is None else runner.stop.seconds
        if runner.curve and runner.seconds > allowed * (1 + _LATE_SHARE) + _LATE_SECONDS:
            raise Expired
        try:
            places = problem.checked(permutation)
        except QapError as error:
            raise QapError(f"it offered an invalid permutation. {error}") from None
        if breach := problem.breach(places):
            raise QapError(
                f"it offered a permutation that breaks a pin, rule or capacity: it puts {breach}. "
                "Heed problem.fixed, .rules.barred, .sizes and .capacity."
            )
        goal = problem.cost(places)
        runner.offer(places, runner.instance.cost_of_goal(goal))
        return goal

    def done(self) -> bool:
        """Whether a stop rule is met. If none is, this counts an iteration."""
        if self._runner.reason():
            return True
        self._runner.iteration += 1
        return False

    @property
    def best(self) -> np.ndarray | None:
        """The best permutation so far, or None before the first offer."""
        members = self._runner.pool.members
        return members[0].places.copy() if members else None

    @property
    def progress(self) -> float:
        """The share of the budget that is used, from 0 to 1, as for a cooling schedule."""
        return self._runner.progress

    @property
    def seconds_left(self) -> float:
        """Infinite without a time budget."""
        return self._runner.seconds_left


class OwnSolver:
    """The user's function or program. It keeps the time by itself, so it cannot be replayed."""

    heeds = ()

    def __init__(self, function: Function) -> None:
        self._function = function

    def unkept(self, instance: Instance) -> list[str]:
        return []  # each offer is checked

    def check(self, setting: Setting) -> None:
        """Refuse nothing, since the memory of the user's code is its own affair."""

    def drive(self, runner: Runner) -> None:
        name = runner.setting.solver
        default = getattr(self._function, "default_iterations", _DEFAULT_ITERATIONS)
        run = Run(runner)
        try:
            with runner.lent(default):
                if run.initial is not None:
                    runner.offer_start()
                answer = self._function(_blinded(runner.instance.posed), run)
                if answer is not None and np.ndim(answer) == 1:
                    run.offer(answer)
        except QapError as error:
            raise QapError(f"{name} failed: {error}") from error
        except (Exception, SystemExit) as error:
            raise QapError(f"{name} failed with {explained(error)}") from error
        if not runner.curve and not runner.reason():
            raise QapError(f"{name} offered no permutation. Call run.offer(permutation).")
        if not runner.curve:
            raise QapError(f"{name} offered no permutation within its budget. Offer one early.")
        if not runner.reason():
            runner.end("returned")
        runner.statistics += Statistics({}, {str(k): float(v) for k, v in run.counters.items()})


def name_of(function: Function) -> str:
    inner = function.func if isinstance(function, functools.partial) else function
    return str(getattr(function, "__name__", None) or getattr(inner, "__name__", "method"))


def require_signature(function: Function, *leading: str) -> None:
    """Refuse a function that cannot be called with these arguments and the keys it was given."""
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


def explained(error: BaseException) -> str:
    """Return an error's type and text, and the innermost line that is the user's."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _blinded(problem: Problem) -> Problem:
    """Return a copy without whatever could give the answer away."""
    blind = copy.copy(problem)
    blind.best_known, blind.fixed = None, dict(problem.fixed)
    blind.name = blind.title = "problem"
    blind.notices = blind.account = ()
    vars(blind).pop("truth", None)
    return blind

"""Runs `function(problem, run)` as a solver."""

import copy
import importlib
import math
import warnings
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_range
from qapexp.host.compiling import compiling
from qapexp.own.functions import Function, explained
from qapexp.problem.instance import Instance
from qapexp.problem.problem import COST_WATCHERS, Goal, Problem
from qapexp.solvers.core import Setting, Statistics
from qapexp.solvers.core.method import Method
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.stop import Expired

_DEFAULT_ITERATIONS = 1000
_GRACE_SHARE, _GRACE_SECONDS = 0.01, 0.03  # past its budget, for a method to hand in what it has
_LATE_SHARE, _LATE_SECONDS = 0.1, 2  # past its budget, after which a method's offers end it
_TELLING = 100  # iterations, after which it is clear whether a method's evaluations are seen


class Run:
    """What your own method gets beside the problem.

    Attributes:
        rng: A NumPy generator, seeded with `seed`.
        seed: The run's seed, for other generators.
        initial: The start that was given, or None. Under rules or capacities, one that keeps
            them, if one was found. In a run that continues from a checkpoint, its best so far.
        counters: Put numbers here by name, and they are recorded as the result's `details`.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner, self.seed = runner, runner.setting.seed
        self.rng = np.random.default_rng(self.seed)
        self.initial = None if runner.given is None else runner.given.copy()
        self.counters: dict[str, float] = {}
        self._allowed = math.inf if runner.stop.seconds is None else runner.stop.seconds
        self._deadline = (1 + _GRACE_SHARE) * self._allowed + _GRACE_SECONDS
        self._timely = self._late = 0  # offers
        self._last_asked = math.inf  # when `done` was last called
        self._last_costed = b""  # an answer that has been counted, in case it is offered next
        self._counts_itself = self._offers_as_it_goes = self._was_told = self._hands_in = False

    def offer(self, permutation: Any) -> Goal:
        """Hand in an answer. The best is kept, unless it comes after the budget.

        Args:
            permutation: Each facility's location, from 0.

        Returns:
            Its goal, as qapexp computes it.

        Raises:
            QapError: If it is no permutation, or breaks a pin, a rule or a capacity.
        """
        runner, problem, now = self._runner, self._runner.instance.posed, self._runner.seconds
        try:
            places = problem.checked(permutation)
        except QapError as error:
            raise QapError(f"it offered an invalid permutation. {error}") from None
        if breach := problem.breach(places):
            raise QapError(
                f"it offered a permutation that breaks a pin, rule or capacity: it puts {breach}. "
                "Heed problem.fixed, .rules.barred, .sizes and .capacity, or ask problem.breach."
            )
        is_counted = self._counts_itself or self._hands_in or places.tobytes() == self._last_costed
        runner.evaluations += not is_counted
        self._hands_in, self._last_costed = False, b""
        self._offers_as_it_goes |= runner.iteration > 0
        goal = problem.cost(places)
        if now <= self._deadline and runner.evaluations_left >= 0:
            self._timely += 1
            runner.offer(places, runner.instance.cost_of_goal(goal))
            runner.save_if_due()
            return goal
        self._late += 1
        is_long_over = -runner.evaluations_left > _LATE_SHARE * (runner.stop.evaluations or 0)
        if is_long_over or now > self._allowed * (1 + _LATE_SHARE) + _LATE_SECONDS:
            raise Expired
        return goal

    def count(self, evaluations: int) -> None:
        """Add candidates whose goal, or change of goal, your own code has computed.

        Each `offer` and each `problem.cost` counts as one by itself. Once you have called this,
        offers no longer do.

        Raises:
            QapError: If `evaluations` is no whole number from 0.
        """
        require_range("The number for run.count", evaluations, 0, whole=True)
        self._runner.evaluations += int(evaluations)
        self._counts_itself = True

    def done(self) -> bool:
        """Whether a stop rule is met. If none is, this counts an iteration."""
        runner, now = self._runner, self._runner.seconds
        if runner.iteration >= _TELLING:
            self._require_a_count()
        # A method that offers only at its end would lose everything to one iteration too many.
        is_last_chance = 2 * now - self._last_asked > self._deadline
        if is_last_chance and not self._offers_as_it_goes and not runner.reason():
            runner.end("seconds")
        if runner.reason():
            self._hands_in, self._was_told = self._hands_in or not self._was_told, True
            return True
        runner.iteration, self._last_asked = runner.iteration + 1, now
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

    @property
    def evaluations_left(self) -> float:
        """A whole number, or infinite without a budget of evaluations."""
        return max(0, self._runner.evaluations_left)

    def _note_cost(self, places: np.ndarray) -> None:
        self._runner.evaluations += 1
        self._last_costed = places.tobytes()

    @property
    def _shows_its_evaluations(self) -> bool:
        """False if most iterations had none, so that the method must compute goals by itself."""
        runner = self._runner
        return self._counts_itself or 2 * runner.evaluations >= max(1, runner.iteration)

    def _require_a_count(self) -> None:
        if self._runner.stop.evaluations is not None and not self._shows_its_evaluations:
            raise QapError(
                "it computes goals by itself, where stop.evaluations cannot see them. Report them "
                "with run.count(number), or set stop.seconds instead."
            )


class OwnSolver:
    """The user's function or program. It keeps the time by itself, so it cannot be replayed."""

    heeds = ()

    def __init__(self, function: Function) -> None:
        self._function = function

    def unkept(self, instance: Instance) -> list[str]:
        """Each offer is checked, but a run has no way to take a whole front."""
        return [criteria.kind] if (criteria := instance.posed.criteria) else []

    def counts(self, instance: Instance) -> bool:
        return not getattr(self._function, "is_external", False)

    def shared_methods(self, setting: Setting) -> list[Method]:
        return []

    def check(self, setting: Setting) -> None:
        """Refuse nothing, since the memory of the user's code is its own affair."""

    def drive(self, runner: Runner) -> None:
        name, run, counts = runner.setting.solver, Run(runner), self.counts(runner.instance)
        if counts:
            with compiling():  # from now on, Numba stops the clock while it compiles
                importlib.import_module("qapexp.host.jit")
        try:
            self._call(runner, run)
        except QapError as error:
            raise QapError(f"{name} failed: {error}") from error
        except (Exception, SystemExit) as error:
            raise QapError(f"{name} failed with {explained(error)}") from error
        finally:
            runner.counting.add(counts and run._shows_its_evaluations)
        if run._late and not run._timely and runner.sittings == 1:
            runner.was_late = True
            warnings.warn(
                f"{name} offered its first answer after its budget, so the result is only the "
                "run's start. Offer answers as they are found.",
                stacklevel=5,
            )
        elif not runner.curve:
            raise QapError(
                f"{name} offered no permutation within its budget. Offer one early."
                if runner.reason()
                else f"{name} offered no permutation. Call run.offer(permutation)."
            )
        if not runner.reason():
            runner.end("returned")
        counters = run.counters | ({"late_offers": run._late} if run._late else {})
        runner.statistics += Statistics({}, {str(k): float(v) for k, v in counters.items()})

    def _call(self, runner: Runner, run: Run) -> None:
        problem = _blinded(runner.instance.posed)
        COST_WATCHERS[problem] = run._note_cost
        with runner.lent(getattr(self._function, "default_iterations", _DEFAULT_ITERATIONS)):
            if run.initial is not None:
                runner.offer_start()
            answer = self._function(problem, run)
            if run._timely or run._late or answer is not None:
                run._require_a_count()
            if answer is not None and np.ndim(answer) == 1 + runner.instance.has_blocks:
                run._hands_in = True
                run.offer(answer)


def _blinded(problem: Problem) -> Problem:
    """Return a copy without whatever could give the answer away."""
    blind = copy.copy(problem)
    blind.best_known, blind.fixed = None, dict(problem.fixed)
    blind.name = blind.title = "problem"
    blind.notices = blind.account = ()
    vars(blind).pop("truth", None)
    return blind

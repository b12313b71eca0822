"""What the catalogue knows of a method before it runs."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.problem.instance import Instance
from qapexp.problem.measures import Measures, measures_of
from qapexp.solvers.core.searcher import Searcher, Setting, Statistics

if TYPE_CHECKING:
    from qapexp.solvers.core.runner import Runner

Start = Callable[[Setting, np.random.Generator], Searcher]
ON_PERMUTATIONS = frozenset({"pins", "rules"})


class Driver(Protocol):
    """Whatever `solve` can be asked for: one method, `auto`, or the user's own code."""

    @property
    def heeds(self) -> tuple[str, ...] | None:
        """The sections of the config that it reads, or None if that is unknown."""

    def unkept(self, instance: Instance) -> list[str]:
        """Return the kinds of the instance's constraints that it cannot keep."""

    def counts(self, instance: Instance) -> bool:
        """Whether it can keep a budget of evaluations."""

    def shared_methods(self, setting: Setting) -> list["Method"]:
        """Return the methods that it would give to workers. Without any, it refuses workers."""

    def check(self, setting: Setting) -> None:
        """Refuse a run that cannot work or cannot fit, before anything is allocated."""

    def drive(self, runner: "Runner") -> None:
        """Spend the runner's budget."""


@dataclass(frozen=True)
class Method:
    """A way to search. It can be a solver by itself, or a part of `auto`'s plan."""

    name: str
    purpose: str  # as a plan prints it
    start: Start
    keeps: frozenset[str] = ON_PERMUTATIONS  # kinds of constraint
    estimate: Callable[[Measures], float] | None = None  # the least seconds of any use
    check: Callable[[Setting], None] = lambda setting: None
    part: str = ""  # of `ahead.rehearsals`, if it would compile in the middle of `auto`'s run
    compile: Callable[[Setting], None] = lambda setting: None  # kernels that suit the instance
    is_a_long_shot: bool = False  # an opener that most instances gain nothing from
    heeds: tuple[str, ...] = ()
    needs_seconds: bool = False  # it has no iterations to pace itself by
    draws_own_start: bool = False  # so the run's start must not enter its curve or its result
    may_overrun: bool = False  # its first step is so brief that it is taken even if time is up
    replays: Callable[[Instance], bool] = lambda instance: True  # unless its threads race
    counts: Callable[[Instance], bool] = lambda instance: False  # all its work, in evaluations
    on_workers: Start | None = None  # the searcher that takes its place if the run has workers

    def least_seconds(self, instance: Instance) -> float:
        return self.estimate(measures_of(instance)) if self.estimate else 0.0

    def unkept(self, instance: Instance) -> list[str]:
        return [each.kind for each in instance.posed.constraints if each.kind not in self.keeps]

    def shared_methods(self, setting: Setting) -> list["Method"]:
        return [self] if self.on_workers else []

    def drive(self, runner: "Runner") -> None:
        runner.give(self)

    def run(self, task: Any) -> Statistics:
        """Run within a solver that was written for the released `Task`."""
        return task.monitor.hand_to(self)


def imported(path: str, what: str | None = None) -> Start:
    """Return the searcher class at `package.module.Class`, to be imported when a run needs it.

    Numba and SciPy are slow to import. That counts as compiling, which `what` explains.
    """

    def start(setting: Setting, rng: np.random.Generator) -> Searcher:
        module, _, name = f"qapexp.solvers.{path}".rpartition(".")
        with compiling(what):
            searcher = getattr(importlib.import_module(module), name)
        return searcher(setting, rng)

    return start

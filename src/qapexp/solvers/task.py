"""What every solver is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.model import Model, Objective, completed
from qapexp.problem.problem import Problem
from qapexp.solvers.monitor import Monitor
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search


@dataclass(frozen=True, eq=False)
class Task:
    """A solver offers `monitor` what it finds, until `monitor.reason()` says to stop."""

    objective: Objective
    device: Device
    monitor: Monitor
    seed: int  # 32 bits
    initial: np.ndarray | None
    swarm: Swarm
    search: Search
    open_ended: bool = False  # no budget was given, so the solver may stop when it has converged
    odds: np.ndarray | None = None  # for each facility and location, if `initial` came as such
    asked: Problem | None = None  # with its rules as rules, where `objective` has penalties

    @property
    def model(self) -> Model:
        """The objective with its full tables, which are there if the solver `needs_tables`."""
        return cast(Model, self.objective)

    @property
    def watch(self) -> Monitor:
        """`monitor`, under its released name."""
        return self.monitor

    def start_places(self, rng: np.random.Generator) -> np.ndarray:
        """A first answer for the problem: `initial`, or else a random one that keeps the pins."""
        if self.initial is not None:
            return self.objective.expand(self.initial)
        problem = self.objective.problem
        pinned, pins = (
            np.array(list(part), np.int64) for part in (problem.fixed, problem.fixed.values())
        )
        facilities, spots = completed(pinned, problem.n), completed(pins, problem.n_locations)
        rng.shuffle(spots[len(pins) :])
        return np.asarray(spots[: problem.n][np.argsort(facilities)])


@dataclass(frozen=True)
class Statistics:
    """A solver's time in each stage, and its own counters."""

    kernel_seconds: dict[str, float]
    details: dict[str, float] = field(default_factory=dict)

    def __add__(self, other: "Statistics") -> "Statistics":
        stages = self.kernel_seconds | other.kernel_seconds
        times = {s: self.kernel_seconds.get(s, 0) + other.kernel_seconds.get(s, 0) for s in stages}
        return Statistics(times, self.details | other.details)


Effort = Statistics  # its released name


class Solver(NamedTuple):
    """An entry of the catalogue: how to run a method, and what it needs."""

    run: Callable[[Task], Statistics]
    default_iterations: Callable[[int], int | None]  # from n; None if it stops by itself
    heeds: tuple[str, ...] | None = None  # the solver settings that it reads; None if unknown
    needs_tables: Callable[[Problem], bool] = lambda problem: True  # a Model, or an Objective
    check_memory: Callable[[Problem, Device], None] | None = None  # where it needs none
    takes_capacities: bool = False

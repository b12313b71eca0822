"""What every solver is given, and what it hands back."""

from dataclasses import dataclass, field

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.model import Model, completed
from qapexp.problem.problem import Problem
from qapexp.solvers.monitor import Monitor
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search


@dataclass(frozen=True, eq=False)
class Task:
    """A solver offers `monitor` what it finds, until `monitor.reason()` says to stop."""

    model: Model  # only its `Objective` part, for a solver that needs no tables
    device: Device
    monitor: Monitor
    seed: int  # 32 bits
    initial: np.ndarray | None
    swarm: Swarm
    search: Search
    open_ended: bool = False  # no budget was given, so the solver may stop when it has converged
    odds: np.ndarray | None = None  # for each facility and location, if `initial` came as such
    asked: Problem | None = None  # with its rules as rules, where `model` has penalties

    def start_places(self, rng: np.random.Generator) -> np.ndarray:
        """A first answer for the problem: `initial`, or else a random one that keeps the pins."""
        if self.initial is not None:
            return self.model.expand(self.initial)
        problem = self.model.problem
        pinned, pins = (
            np.array(list(part), np.int64) for part in (problem.fixed, problem.fixed.values())
        )
        facilities, spots = completed(pinned, problem.n), completed(pins, problem.n_locations)
        rng.shuffle(spots[len(pins) :])
        return np.asarray(spots[: problem.n][np.argsort(facilities)])


@dataclass(frozen=True)
class Statistics:
    kernel_seconds: dict[str, float]
    details: dict[str, float] = field(default_factory=dict)

    def __add__(self, other: "Statistics") -> "Statistics":
        stages = self.kernel_seconds | other.kernel_seconds
        times = {s: self.kernel_seconds.get(s, 0) + other.kernel_seconds.get(s, 0) for s in stages}
        return Statistics(times, self.details | other.details)

"""What a call of `solve` asks for, once its arguments are checked."""

from dataclasses import dataclass

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.problem import Problem
from qapexp.solvers.auto.plan import Plan
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Callback, Stop


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """In the user's terms. `Execution` turns it into the `Task` that a solver works on."""

    problem: Problem  # with its rules as rules, and any cost of moving
    solver: str  # its name
    seed: int
    stop: Stop
    device: Device
    swarm: Swarm
    search: Search
    initial: np.ndarray | None  # each facility's location
    odds: np.ndarray | None  # that `initial` was rounded from, if it came as a matrix
    callback: Callback | None
    plan: Plan | None = None  # for `auto`

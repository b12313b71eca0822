"""What every solver is given, and what it hands back."""

from dataclasses import dataclass, field

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.model import Model
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Watch


@dataclass(frozen=True, eq=False)
class Task:
    """A solver offers `watch` what it finds, until `watch.reason()` says to stop."""

    model: Model
    device: Device
    watch: Watch
    seed: int  # 32 bits
    initial: np.ndarray | None
    swarm: Swarm
    search: Search


@dataclass(frozen=True)
class Effort:
    kernel_seconds: dict[str, float]
    details: dict[str, float] = field(default_factory=dict)

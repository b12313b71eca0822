"""The paper's parameters."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qapexp.errors import require_choice, require_range

# The kernels' codes, as in kernels/pso/swarm.cl.
SV_CODES = {"raw": 0, "norm": 1}
SX_CODES = {"gmax": 0, "starget": 0, "pcol": 1}
STAGES = ("velocity", "sx", "goal", "best")


@dataclass(frozen=True)
class Swarm:
    """The settings of the paper's swarm.

    Args:
        size: Particles in each swarm.
        count: Independent swarms.
        migration: Every so many iterations, each swarm adopts its neighbour's best, if that is
            better. 0 is never.
        c1: Inertia, from 0 to 1.
        c2: The pull of a particle's own best, from 0 to 1.
        c3: The pull of its swarm's best, from 0 to 1.
        sv: "norm", "raw", or your own function `sv(v)`, which Numba can compile.
        vmax: The bound on a velocity.
        sx: "starget", "gmax", "pcol", or your own function `sx(scores, x)`.
        depth: The share of starget's picks that must differ from X.
        timing: "estimated" lets a CPU run the stages fused, and shares their time out as in some
            iterations that do not. "measured" times every stage, and is slower.

    Raises:
        QapError: If a setting is of the wrong type or out of range.
    """

    size: int = 100
    count: int = 1
    migration: int = 0
    c1: float = 0.5
    c2: float = 0.5
    c3: float = 0.5
    sv: str | Callable[..., Any] = "norm"
    vmax: float = 4.0
    sx: str | Callable[..., Any] = "starget"
    depth: float = 0.25
    timing: str = "estimated"

    def __post_init__(self) -> None:
        require_range("swarm.size", self.size, 1, whole=True)
        require_range("swarm.count", self.count, 1, whole=True)
        require_range("swarm.migration", self.migration, 0, whole=True)
        for name in ("c1", "c2", "c3"):
            require_range(f"coefficients.{name}", getattr(self, name), 0, 1)
        for name, codes in [("sv", SV_CODES), ("sx", SX_CODES)]:
            if not callable(procedure := getattr(self, name)):
                require_choice(name, procedure, codes)
        require_range("sv.vmax", self.vmax, 1e-9, 1e9)
        require_range("sx.depth", self.depth, 0, 1)
        require_choice("swarm.timing", self.timing, ["estimated", "measured"])

    @property
    def particles(self) -> int:
        return self.size * self.count

    @property
    def has_own_procedure(self) -> bool:
        """Whether Sv or Sx is the user's function, which needs the sequential back end."""
        return callable(self.sv) or callable(self.sx)

    def barred_picks(self, n: int) -> int:
        """Return SecondTarget's k. The last pick has no choice, so it is never barred."""
        # 0.29 × 100 is 28.999… in floats.
        return min(math.floor(self.depth * n + 1e-9), n - 1) if self.sx == "starget" else 0

"""The paper's parameters."""

import math
from dataclasses import dataclass

from qapexp.errors import require_choice, require_range

# The kernels' codes, as in kernels/pso/swarm.cl.
SV_CODES = {"raw": 0, "norm": 1}
SX_CODES = {"gmax": 0, "starget": 0, "pcol": 1}
STAGES = ("velocity", "sx", "goal", "best")


@dataclass(frozen=True)
class Swarm:
    """`count` independent swarms of `size` particles.

    Every `migration` iterations (0: never) each adopts its neighbour's best, if that is better.
    """

    size: int = 100
    count: int = 1
    migration: int = 0
    c1: float = 0.5
    c2: float = 0.5
    c3: float = 0.5
    sv: str = "norm"
    vmax: float = 4.0
    sx: str = "starget"
    depth: float = 0.25

    def __post_init__(self) -> None:
        require_range("swarm.size", self.size, 1, whole=True)
        require_range("swarm.count", self.count, 1, whole=True)
        require_range("swarm.migration", self.migration, 0, whole=True)
        for name in ("c1", "c2", "c3"):
            require_range(f"coefficients.{name}", getattr(self, name), 0, 1)
        require_choice("sv", self.sv, SV_CODES)
        require_range("sv.vmax", self.vmax, 1e-9, 1e9)
        require_choice("sx", self.sx, SX_CODES)
        require_range("sx.depth", self.depth, 0, 1)

    @property
    def particles(self) -> int:
        return self.size * self.count

    def barred_picks(self, n: int) -> int:
        """SecondTarget's k. The last pick has no choice, so it is never barred."""
        # 0.29 × 100 is 28.999… in floats.
        return min(math.floor(self.depth * n + 1e-9), n - 1) if self.sx == "starget" else 0

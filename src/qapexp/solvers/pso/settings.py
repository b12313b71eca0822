"""The paper's parameters."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qapexp.errors import require_choice, require_range
from qapexp.own.kernel import Kernel

# The kernels' codes, as in kernels/pso/swarm.cl.
SV_CODES = {"raw": 0, "norm": 1}
OWN_SV_CODE = 2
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
        sv: "norm", "raw", your own function `sv(v)`, or your own `Kernel`.
        vmax: The bound on a velocity.
        sx: "starget", "gmax", "pcol", your own function `sx(scores, x)`, or your own `Kernel`.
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
    sv: str | Callable[..., Any] | Kernel = "norm"
    vmax: float = 4.0
    sx: str | Callable[..., Any] | Kernel = "starget"
    depth: float = 0.25
    timing: str = "estimated"

    def __post_init__(self) -> None:
        require_range("swarm.size", self.size, 1, whole=True)
        require_range("swarm.count", self.count, 1, whole=True)
        require_range("swarm.migration", self.migration, 0, whole=True)
        for name in ("c1", "c2", "c3"):
            require_range(f"coefficients.{name}", getattr(self, name), 0, 1)
        for name, codes in [("sv", SV_CODES), ("sx", SX_CODES)]:
            procedure = getattr(self, name)
            if isinstance(procedure, str | os.PathLike) and str(procedure).endswith(".cl"):
                object.__setattr__(self, name, procedure := Kernel(procedure))
            if isinstance(procedure, Kernel):
                procedure.require_function(name)
            elif not callable(procedure):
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

    @property
    def own_kernels(self) -> dict[str, Kernel]:
        """Those of "sv" and "sx" that are the user's kernels."""
        both = {"sv": self.sv, "sx": self.sx}
        return {role: each for role, each in both.items() if isinstance(each, Kernel)}

    @property
    def own_functions(self) -> dict[str, Callable[..., Any]]:
        """Those that the sequential back end takes from the user: functions, and kernels' twins."""
        twins = {role: kernel.twin for role, kernel in self.own_kernels.items()}
        both = {"sv": self.sv, "sx": self.sx} | twins
        return {role: each for role, each in both.items() if callable(each)}

    @property
    def needs_opencl(self) -> bool:
        """Whether it has a kernel without a twin."""
        return any(not kernel.twin for kernel in self.own_kernels.values())

    @property
    def stages(self) -> tuple[str, ...]:
        """Those that are timed. The paper's Sv is a part of the velocity's."""
        return STAGES if isinstance(self.sv, str) else (STAGES[0], "sv", *STAGES[1:])

    def barred_picks(self, n: int) -> int:
        """Return SecondTarget's k. The last pick has no choice, so it is never barred."""
        # 0.29 × 100 is 28.999… in floats.
        return min(math.floor(self.depth * n + 1e-9), n - 1) if self.sx == "starget" else 0

"""What a solver found."""

from dataclasses import dataclass, field

import numpy as np

from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.stop import Point


@dataclass(frozen=True, eq=False)
class Result:
    """Facility i is at location `permutation[i]`; `goal` is `problem.cost(permutation)`."""

    problem: Problem
    solver: str
    seed: int
    device: str
    goal: Goal
    permutation: np.ndarray
    first_goal: Goal
    iterations: int
    best_iteration: int
    seconds: float  # everything but compilation
    compile_seconds: float
    stop_reason: str  # iterations, seconds, target, interrupted or trivial
    kernel_seconds: dict[str, float]
    curve: tuple[Point, ...] = field(repr=False)  # one point for each improvement
    details: dict[str, float] = field(repr=False)  # the solver's own counters

    @property
    def gap_percent(self) -> float | None:
        return self.problem.gap_percent(self.goal)

    @property
    def assignment(self) -> dict[str | int, str | int]:
        """Each facility's location, by name where there are names."""
        facilities = self.problem.facilities or range(self.problem.n)
        locations = self.problem.locations or range(self.problem.n_locations)
        return {facilities[i]: locations[place] for i, place in enumerate(self.permutation)}

    def __str__(self) -> str:
        gap = "" if self.gap_percent is None else f" (gap {self.gap_percent:.3f}%)"
        return (
            f"{self.problem.name}: goal {self.goal}{gap} from {self.solver} "
            f"after {self.iterations:,} iterations in {self.seconds:.2f} s"
        )

"""The relaxation's constants, for the kernels and the host alike, and its schedules."""

from dataclasses import dataclass

CLIP = 3.0  # of a cell's push, in RMS: a few huge gradients must not decide alone
FLOOR = 1e-9  # of P, so that a cell can come back within a few dozen steps
LEAST_SQUARE = 1e-20  # added to the mean square of a gradient that may be zero
MOMENTUM = 0.8
RATE = 0.1
FASTEST_RATE = 0.25  # for a schedule that must be cut short; more overshoots


@dataclass(frozen=True)
class Schedule:
    """One way from a start to a nearly whole P. No single one suits every family of graphs."""

    steps: int
    first: float  # λ, the attraction, at the start
    last: float
    power: float  # of the progress, with which λ rises
    boost: float = 0.0  # the weight of a guess in the start, against 1 for all other cells

    def attraction(self, progress: float) -> float:
        return float(self.first + (self.last - self.first) * progress**self.power)


# Convex at first, which sorts out hubs and near-twins: best on real networks.
BALANCED = Schedule(60, first=0, last=1, power=2)
# Attracts before P has hardened: best on very sparse graphs, and on a graph within a larger one.
EAGER = Schedule(60, first=0.4, last=1, power=1)
# Gives noise the time to break the symmetries of meshes and regular graphs.
PATIENT = Schedule(150, first=0, last=0.5, power=2)
# From an answer, to mend the parts of it that must move together.
REFINING = Schedule(30, first=0.3, last=1, power=1, boost=0.3)

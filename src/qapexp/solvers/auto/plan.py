"""What `auto` will do with a problem and a budget, and why."""

from dataclasses import dataclass
from enum import StrEnum


class Method(StrEnum):
    LINEAR_START = "linear start"
    PROBE = "probe"
    NEAREST_PAIRS = "nearest pairs"
    RELAXATION = "relaxation"
    FURTHER_ATTEMPTS = "more attempts"
    SHORTLIST = "shortlist"
    MULTILEVEL = "multilevel"
    PILOT = "pilot"
    REBUILDING_PILOT = "rebuilding pilot"
    HYBRID = "hybrid"
    PROOF = "proof"
    ANNEALING = "annealing"
    REBUILDING = "rebuilding"
    DESCENT = "descent"
    ANNEALINGS = "annealings"
    CYCLES = "multilevel cycles"
    BOTH = "annealings and multilevel cycles"


_PURPOSES = {
    Method.LINEAR_START: "the best assignment by the linear cost alone",
    Method.PROBE: "a quick relaxation, to see whether one matrix is a shuffled copy of the other",
    Method.NEAREST_PAIRS: "a try at putting every flow on one of the shortest ways",
    Method.RELAXATION: "lays one graph over the other, in several ways until one convinces",
    Method.FURTHER_ATTEMPTS: "of the relaxation, from new starts and with longer annealing",
    Method.SHORTLIST: "the hybrid, on a shortlist of the locations",
    Method.MULTILEVEL: "lays the flows out coarsely, and anneals by short moves",
    Method.PILOT: "a short annealing, which races the main method",
    Method.REBUILDING_PILOT: "a short rebuilding, which races the others",
    Method.HYBRID: "tabu searches, which the swarm recombines",
    Method.PROOF: "branch and bound, early in the hybrid's run, if it looks within reach",
    Method.ANNEALING: "one long cooling on each core",
    Method.REBUILDING: "lifts clusters of facilities, and puts them back elsewhere",
    Method.DESCENT: "all swaps and moves that gain",
    Method.ANNEALINGS: "many short ones of shifts and swaps, which reheat the best of a population",
    Method.CYCLES: "coarsens the graph and anneals the boundaries, for a population",
    Method.BOTH: "in one population, with more time for the kind that is ahead",
}

PILOT_OF = {Method.ANNEALING: Method.PILOT, Method.REBUILDING: Method.REBUILDING_PILOT}


@dataclass(frozen=True)
class Step:
    method: Method
    share: float = 1.0  # of a time budget, at most. With 1 it may use whatever is left


@dataclass(frozen=True)
class Plan:
    """The steps run in turn, until one of them uses up the budget or ends the run."""

    reason: str
    steps: tuple[Step, ...]

    def __contains__(self, method: Method | None) -> bool:
        return any(step.method is method for step in self.steps)

    @property
    def needs_tables(self) -> bool:
        return any(method in self for method in (Method.HYBRID, *PILOT_OF))

    def __str__(self) -> str:
        lines, width = [self.reason], max(14, *(len(step.method) for step in self.steps))
        for method, share in ((step.method, step.share) for step in self.steps):
            amount = "" if share == 1 else f" (up to {100 * share:.3g}% of the time)"
            won = ", if its pilot wins" * (PILOT_OF.get(method) in self)
            lines.append(f"  {method:<{width}} {_PURPOSES[method]}{won}{amount}")
        return "\n".join(lines)

"""What `auto` will do with a problem and a budget, and why."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from qapexp.moved import forwarding
from qapexp.solvers.methods import METHODS

if not TYPE_CHECKING:  # for pickles of released plans
    __getattr__ = forwarding(__name__)

# An opener runs once, to find a start for the others. Contenders race each other in rounds.
# A closer works on the best answer after a round, and a finisher once the time is up.
Part = Literal["opener", "contender", "closer", "finisher"]
RACING = 0.25  # of the budget, by which all rounds but the last are over


@dataclass(frozen=True)
class Entry:
    """One method's part in a plan."""

    method: str
    part: Part = "contender"
    share: float = 1.0  # of a time budget, at most
    trial: float = 0.0  # the share of a round that a contender gets while another leads
    margin: float = 0.0  # of the favourite's gain, by which it must be ahead to take the lead


@dataclass(frozen=True)
class Plan:
    """The first contender is the favourite, which leads until another does better."""

    reason: str
    steps: tuple[Entry, ...]

    def __contains__(self, method: object) -> bool:
        return any(entry.method == method for entry in self.steps)

    def entries(self, part: Part) -> list[Entry]:
        return [entry for entry in self.steps if entry.part == part]

    def __str__(self) -> str:
        lines = [self.reason]
        for entry in self.steps:
            purpose = METHODS[entry.method].purpose if entry.method in METHODS else ""
            won = ", if it wins the race" * (entry in self.entries("contender")[1:])
            amount = "" if entry.share == 1 else f" (up to {100 * entry.share:.3g}% of the time)"
            amount = ", once the time is up" if entry.part == "finisher" else amount
            lines.append(f"  {entry.method:<16} {purpose}{won}{amount}")
        return "\n".join(lines)

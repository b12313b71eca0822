"""What every answer must keep. `Problem.constraints` lists those of one problem."""

from typing import NamedTuple, Protocol

import numpy as np

from qapexp.problem.naming import Names
from qapexp.problem.rules import first_violation


class Constraint(Protocol):
    """One kind of hard condition. A method refuses a problem with a kind that it does not keep."""

    @property
    def kind(self) -> str:
        """The constraint's name in a method's `keeps` and in refusals, such as "capacities"."""

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        """Describe the first breach, as in "Saw at B, where the rules bar it", or return None."""


class Pinning(NamedTuple):
    """Some facilities have their locations already."""

    pins: dict[int, int]
    kind: str = "pins"

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        broken = first_violation(places, self.pins, None)
        return broken.described(facilities, locations) if broken else None


class MoveLimit(NamedTuple):
    """At most so many facilities leave their place of today."""

    homes: np.ndarray  # -1 for a newcomer, who may go anywhere
    most: int
    kind: str = "max_moves"

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        if (moves := int(movers(places, self.homes).sum())) <= self.most:
            return None
        return f"{moves:,} facilities at new locations, although max_moves is {self.most:,}"


def movers(places: np.ndarray, homes: np.ndarray) -> np.ndarray:
    """Mark the facilities that have left their homes. A newcomer, whose home is -1, has not."""
    return np.asarray((places != homes) & (homes >= 0))

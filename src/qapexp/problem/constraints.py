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

"""What a hand-out needs to know of a problem, beside what decides its goal."""

from typing import Literal, NamedTuple

import numpy as np


class Presentation(NamedTuple):
    heading: str | None = None  # the user's own title
    unit: str | None = None  # of the goal, such as "pallets × metres"
    members: Literal["articles", "people"] | None = None  # if the flows came from a list of members
    picks: np.ndarray | None = None  # by article
    depot: int | None = None  # the facility that stands for it
    storeys: np.ndarray | None = None  # by location
    move_costs: np.ndarray | None = None  # by facility. They are part of the linear cost

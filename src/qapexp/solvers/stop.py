"""When a run ends, and what it reports on the way."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from qapexp.errors import require_range
from qapexp.moved import forwarding
from qapexp.problem.answer import Point
from qapexp.problem.problem import Goal


@dataclass(frozen=True)
class Stop:
    """The first rule reached ends the run."""

    iterations: int | None = None
    seconds: float | None = None
    target: Goal | None = None

    def __post_init__(self) -> None:
        if self.iterations is not None:
            require_range("stop.iterations", self.iterations, 0, 2**31 - 1, whole=True)
        if self.seconds is not None:
            require_range("stop.seconds", self.seconds, 0)
        if self.target is not None:
            require_range("stop.target", self.target, -1e308)


class Expired(Exception):
    """The run is over in the middle of a step. The monitor already has the best solution."""


# Gets the run's state and the share of its budget used; returns True to end the run early.
Callback = Callable[[Point, float], bool | None]

if not TYPE_CHECKING:  # for the released names that are in monitor.py
    __getattr__ = forwarding(__name__)

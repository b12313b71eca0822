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
    evaluations: int | None = None

    def __post_init__(self) -> None:
        if self.iterations is not None:
            require_range("stop.iterations", self.iterations, 0, 2**31 - 1, whole=True)
        if self.evaluations is not None:
            require_range("stop.evaluations", self.evaluations, 0, 2**62, whole=True)
        if self.seconds is not None:
            require_range("stop.seconds", self.seconds, 0)
        if self.target is not None:
            require_range("stop.target", self.target, -1e308)

    @property
    def is_counted(self) -> bool:
        """Whether there is a budget of iterations or evaluations."""
        return self.iterations is not None or self.evaluations is not None

    @property
    def is_open_ended(self) -> bool:
        """Whether there is no budget, so that each method runs for as long as it sees fit."""
        return not self.is_counted and self.seconds is None

    @property
    def is_time_alone(self) -> bool:
        """Whether seconds are the only budget. Any other run must repeat on every machine."""
        return not self.is_counted and self.seconds is not None


class Expired(Exception):
    """A searcher's time is up."""


# Gets the run's state and the share of its budget used; returns True to end the run early.
Callback = Callable[[Point, float], bool | None]

if not TYPE_CHECKING:  # for the released `Watch`
    __getattr__ = forwarding(__name__)

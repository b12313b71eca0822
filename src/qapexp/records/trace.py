"""How a timed run spent its time, counted in work. With it, the run can be replayed exactly."""

from typing import Literal, NamedTuple

# An opener's best answer becomes the start of the methods after it. A rival sees only that start,
# so that it can be judged by its own work. The main method sees the run's whole pool.
Role = Literal["opener", "rival", "main"]


class Slice(NamedTuple):
    """Some steps of a search, between two readings of the clock."""

    steps: int
    step_work: float  # that each step was asked to do
    time_used: float  # the share of the stint's time that had gone before it
    work_left: float | None  # that the rest of that time was expected to allow


class Stint(NamedTuple):
    """One method's turn."""

    method: str
    role: Role
    iterations: int | None  # that it was allowed
    slices: list[Slice]
    evaluations: int | None = None  # that it was allowed


class Trace(NamedTuple):
    seconds: float  # the budget
    threads: int  # on the host, for which the searches planned
    lanes: int  # searches that the device runs at once
    stints: list[Stint]

"""What a kind of child is given, and what it hands back.

A child takes from a millisecond to many seconds. So it is made by a generator that pauses every few
milliseconds, and only the calling thread ever looks at the monitor.
"""

import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from qapexp.solvers.monitor import Stages

Array = np.ndarray
ON_THE_CALLER = True  # to yield, if the next step must run on the thread that called `solve`


@dataclass(eq=False)
class Member:
    places: Array
    cost: float
    overload: int
    failures: int = 0  # its children that were no better
    is_start: bool = False  # then it leaves once a founder beats it, since it may be a random one

    @property
    def rank(self) -> tuple[int, float]:
        return self.overload, self.cost


class ChildRequest(NamedTuple):
    """What a child is made from."""

    parents: list[Member]  # none for a founder. It competes with the first
    rng: np.random.Generator
    stages: Stages
    end: float  # of the whole search, on `time.perf_counter`; infinite without a time budget

    def seconds_left(self) -> float:
        return self.end - time.perf_counter()


Birth = Generator[bool | None, None, Member]


class Breeder(Protocol):
    size: int  # of the population at first. It shrinks to 1 as the budget runs out
    patience: int  # failures, after which a member makes way for a founder

    def member(self, places: Array) -> Member: ...

    def child(self, request: ChildRequest) -> Birth: ...


def stretches(sweeps: int, at_once: int, seconds: float) -> Iterator[tuple[float, float, int]]:
    """A cooling in parts: from and to, as shares, and the sweeps. It hurries to end in time."""
    began, done, took = time.perf_counter(), 0, 0.0
    while done < sweeps:
        count, now = min(max(1, at_once), sweeps - done), time.perf_counter()
        late = (now + took - began) / seconds if seconds > 0 else 1
        start, done = done, min(sweeps, max(done + count, int(late * sweeps)))
        yield start / sweeps, done / sweeps, count
        took = time.perf_counter() - now

"""What a child of the population is made from, and how it paces itself.

A child takes from a millisecond to many seconds. So it is made by a generator, which yields one
core's work every few milliseconds.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from qapexp.solvers.core import Allowance, Stages

ON_THE_CALLER = -1.0  # to yield, if the next step must run on the thread that called `solve`


@dataclass(eq=False)
class Member:
    places: np.ndarray
    cost: float
    overload: int
    failures: int = 0  # its children that were no better
    is_start: bool = False  # then it leaves once a founder beats it, since it may be a random one

    @property
    def rank(self) -> tuple[int, float]:
        return self.overload, self.cost


Birth = Generator[float, None, Member]


@dataclass(eq=False)
class ChildRequest:
    parents: list[Member]  # none for a founder. The child competes with the first
    rng: np.random.Generator
    stages: Stages
    allowance: Allowance  # of the whole stint
    end: float = math.inf  # the share of its time by which the child must be done
    evaluations: int = 2**62  # that the child may take
    work: float = 0.0  # that it has taken so far
    evaluated: int = 0  # likewise, where they are counted

    def time_left(self) -> float:
        """Return it as a share of the stint's, or infinity if nothing may depend on the time."""
        return self.end - self.allowance.time_used

    def stretches(
        self, sweeps: int, at_once: int, share: float
    ) -> Iterator[tuple[float, float, int]]:
        """Yield a cooling in parts: from and to, as shares of it, and the sweeps.

        It skips ahead if it would take more than `share` of the time that is left.
        """
        allowed, done, took = share * self.time_left(), 0, 0.0
        began = self.allowance.time_used
        while done < sweeps:
            count, now = min(max(1, at_once), sweeps - done), self.allowance.time_used
            late = (now + took - began) / allowed if allowed > 0 else 1
            start, done = done, min(sweeps, max(done + count, int(late * sweeps)))
            yield start / sweeps, done / sweeps, count
            took = self.allowance.time_used - now

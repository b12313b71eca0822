"""A population of assignments, whose children the cores make side by side.

A child takes from a millisecond to many seconds. So it is made by a generator that pauses every few
milliseconds, and only the calling thread ever looks at the monitor.
"""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.solvers.monitor import Monitor, Stages, search_clock

Array = np.ndarray
CHILDREN = 4  # in an iteration, however many cores there are
_SLICE = 0.05  # seconds, after which the threads meet
_USED = 0.98  # of the time, by which the last children should be done
_FOUNDING = 0.25  # of the budget, at most, for filling the population
_OFFER_SHARE = 0.03  # of the time, which exact goals along the way may take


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


class Brief(NamedTuple):
    """What a child is made from."""

    parents: list[Member]  # none for a founder. It competes with the first
    rng: np.random.Generator
    stages: Stages
    end: float  # of the whole search, on `time.perf_counter`; infinite without a time budget

    def seconds_left(self) -> float:
        return self.end - time.perf_counter()


Birth = Generator[None, None, Member]


class Breeder(Protocol):
    size: int  # of the population at first. It shrinks to 1 as the budget runs out
    patience: int  # failures, after which a member makes way for a founder

    def member(self, places: Array) -> Member: ...

    def child(self, brief: Brief) -> Birth: ...


def stretches(sweeps: int, at_once: int, seconds: float) -> Iterator[tuple[float, float, int]]:
    """A cooling in parts: from and to, as shares, and the sweeps. It hurries to end in time."""
    began, done, took = time.perf_counter(), 0, 0.0
    while done < sweeps:
        count, now = min(max(1, at_once), sweeps - done), time.perf_counter()
        late = (now + took - began) / seconds if seconds > 0 else 1
        start, done = done, min(sweeps, max(done + count, int(late * sweeps)))
        yield start / sweeps, done / sweeps, count
        took = time.perf_counter() - now


class _Population:
    def __init__(self, breeder: Breeder, members: list[Member]) -> None:
        self._breeder, self.members, self.lock = breeder, members, threading.Lock()
        self.progress, self.births = 0.0, 0

    @property
    def _wanted(self) -> int:
        return math.ceil(self._breeder.size * (1 - self.progress)) or 1

    def parents(self, rng: np.random.Generator) -> list[Member]:
        count = len(self.members)
        may_found = self.progress < _FOUNDING or self.births > 4 * self._breeder.patience
        if not self.births or not count or (count < self._wanted and may_found):
            return []
        first = int(rng.integers(count, size=2).min())
        others = [(first + int(rng.integers(1, count))) % count] if count > 1 else []
        return [self.members[k] for k in (first, *others)]

    def admit(self, child: Member, parents: list[Member]) -> None:
        """A child takes its first parent's place, which keeps the lines apart."""
        self.births += 1
        rival = parents[0] if parents and parents[0] in self.members else None
        is_copy = any(
            each.overload == child.overload and math.isclose(each.cost, child.cost, rel_tol=1e-9)
            for each in self.members
            if each is not rival
        )
        if rival and not is_copy and child.rank <= rival.rank:
            child.failures = rival.failures + 1 if child.rank == rival.rank else 0
            self.members.remove(rival)
            self.members.append(child)
        elif rival:
            rival.failures += 1
            if rival.failures > self._breeder.patience and rival is not self.members[0]:
                self.members.remove(rival)
        elif not is_copy:
            self.members = [m for m in self.members if not (m.is_start and child.rank < m.rank)]
            self.members.append(child)
        self.members.sort(key=lambda member: member.rank)
        del self.members[self._wanted :]


class _Lane:
    """Makes one child after another."""

    def __init__(self, breeder: Breeder, rng: np.random.Generator) -> None:
        self._breeder, self._rng, self.stages = breeder, rng, Stages()
        self._birth: Birth | None = None
        self.parents: list[Member] = []
        self.child: Member | None = None

    def begin(self, population: _Population, end: float) -> None:
        self.parents, self.child = population.parents(self._rng), None
        self._birth = self._breeder.child(Brief(self.parents, self._rng, self.stages, end))

    def work(self, until: float) -> None:
        assert self._birth
        try:
            while not self.child:
                next(self._birth)
                if time.perf_counter() >= until:
                    return
        except StopIteration as done:
            self.child = done.value


class Evolution:
    """`offer` hands an assignment to the monitor, which takes `offer_seconds`."""

    def __init__(
        self,
        breeder: Breeder,
        monitor: Monitor,
        offer: Callable[[Array], object],
        offer_seconds: float,
        start: Member | None,
    ) -> None:
        self._breeder, self._monitor, self._offer = breeder, monitor, offer
        self._population, self._offer_seconds = (
            _Population(breeder, [start] if start else []),
            offer_seconds,
        )
        self._offered = start
        self._offered_at = -math.inf
        self._lanes: list[_Lane] = []
        self._until = self._end = 0.0  # of the present slice, and of the search

    def run(self, rng: np.random.Generator, most_lanes: int) -> None:
        monitor, population = self._monitor, self._population
        # With a budget of iterations, nothing may depend on the cores or on the clock.
        in_step = monitor.stop.iterations is not None
        threads = max(1, min(thread_count(), most_lanes))
        self._lanes = [
            _Lane(self._breeder, own) for own in rng.spawn(CHILDREN if in_step else threads)
        ]
        self._end = time.perf_counter() + _USED * monitor.seconds_left - 2 * self._offer_seconds
        for lane in self._lanes:
            lane.begin(population, self._end)
        while not monitor.reason():
            # The first answers come quickly, in case they already reach a target.
            self._until = time.perf_counter() + min(
                _SLICE, monitor.seconds / 2, monitor.seconds_left
            )
            side_by_side(self._work if in_step else self._breed, self._lanes, threads)
            if not in_step:
                population.progress = monitor.progress
                monitor.iteration = population.births // CHILDREN
            elif all(lane.child for lane in self._lanes):
                self._next_generation()
            self._offer_best(at_once=in_step)
            if all(lane.child for lane in self._lanes):  # none had the time for another
                monitor.end("seconds")
        self._offer_best(at_once=True)

    @property
    def births(self) -> int:
        return self._population.births

    def stages(self) -> dict[str, float]:
        """Each stage's time, as a mean over the threads."""
        names = dict.fromkeys(name for lane in self._lanes for name in lane.stages)
        threads = min(thread_count(), len(self._lanes))
        return {
            name: sum(lane.stages.get(name, 0) for lane in self._lanes) / threads for name in names
        }

    def _work(self, lane: _Lane) -> None:
        lane.work(self._until)

    def _breed(self, lane: _Lane) -> None:
        while not lane.child:
            lane.work(self._until)
            if not lane.child:
                return
            with self._population.lock:
                self._population.admit(lane.child, lane.parents)
                if time.perf_counter() < self._end:
                    lane.begin(self._population, self._end)
            if time.perf_counter() >= self._until:
                return

    def _next_generation(self) -> None:
        self._monitor.iteration += 1
        self._population.progress = self._monitor.progress
        for lane in self._lanes:
            assert lane.child
            self._population.admit(lane.child, lane.parents)
        for lane in self._lanes:
            lane.begin(self._population, self._end)

    def _offer_best(self, at_once: bool) -> None:
        members, began = self._population.members, search_clock()
        self._monitor.settled |= self.births > 0
        if not members or members[0] is self._offered or members[0].overload:
            return
        if at_once or _OFFER_SHARE * (began - self._offered_at) > self._offer_seconds:
            self._offer(members[0].places)
            self._offered, self._offered_at = members[0], search_clock()
            self._offer_seconds = self._offered_at - began

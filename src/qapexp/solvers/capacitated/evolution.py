"""Has all cores make children for one population, and offers its best members."""

import math
import time
from collections.abc import Callable

import numpy as np

from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.solvers.capacitated.breeding import Birth, Breeder, ChildRequest, Member
from qapexp.solvers.capacitated.population import Population
from qapexp.solvers.monitor import Monitor, Stages, search_clock

Array = np.ndarray
CHILDREN = 4  # in an iteration, however many cores there are
_SLICE = 0.05  # seconds, after which the threads meet
_USED = 0.98  # of the time, by which the last children should be done
_OFFER_SHARE = 0.03  # of the time, which exact goals along the way may take


class _Lane:
    """Makes one child after another."""

    def __init__(self, breeder: Breeder, rng: np.random.Generator) -> None:
        self._breeder, self._rng, self.stages = breeder, rng, Stages()
        self._birth: Birth | None = None
        self.parents: list[Member] = []
        self.child: Member | None = None
        self.needs_the_caller = False

    def begin(self, population: Population, end: float) -> None:
        self.parents, self.child = population.parents(self._rng), None
        self._birth = self._breeder.child(ChildRequest(self.parents, self._rng, self.stages, end))

    def step(self) -> None:
        assert self._birth
        try:
            self.needs_the_caller = bool(next(self._birth))
        except StopIteration as done:
            self.child, self.needs_the_caller = done.value, False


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
        self._population = Population(breeder, [start] if start else [])
        self._offered, self._offered_at, self._offer_seconds = start, -math.inf, offer_seconds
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
            for lane in self._lanes:
                if lane.needs_the_caller:
                    lane.step()
            # The first answers come quickly, in case they already reach a target.
            length = min(_SLICE, monitor.seconds / 2, monitor.seconds_left)
            self._until = time.perf_counter() + length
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
        """To the end of its child or of the slice, but for one step at least."""
        while not lane.child:
            lane.step()
            if lane.needs_the_caller:
                self._until = 0.0
            if time.perf_counter() >= self._until:
                return

    def _breed(self, lane: _Lane) -> None:
        """One child after another, each of which joins the population at once."""
        while not lane.child:
            self._work(lane)
            if lane.child:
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

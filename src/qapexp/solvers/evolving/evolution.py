"""Has all cores make children for one population. An iteration is four children."""

import math
from dataclasses import replace

import numpy as np

from qapexp.host.cores import thread_count
from qapexp.host.limits import available_memory
from qapexp.host.threads import side_by_side
from qapexp.solvers.core import (
    Allowance,
    Searcher,
    Setting,
    Stages,
    Starts,
    State,
    Statistics,
    Step,
    Steps,
)
from qapexp.solvers.evolving.breeding import ON_THE_CALLER, Birth, ChildRequest, Member
from qapexp.solvers.evolving.population import Population
from qapexp.solvers.stop import Expired

_CHILDREN = 4  # in an iteration, however many cores there are
_LONGER = 2.5  # than other searchers' steps, since the threads wait for each other at the end
_USED = 0.98  # of the time, by which the last children should be done
_GOALS_SHARE = 0.03  # of the work, which exact goals along the way may take


class _Lane:
    """Makes one child after another."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.stages = rng, Stages()
        self.child: Member | None = None
        self.needs_the_caller, self.evaluated = False, 0

    def begin(self, request: ChildRequest, birth: Birth) -> None:
        self.request, self._birth, self.child = request, birth, None

    def step(self) -> float:
        """Go on with the child, and return the work."""
        before = self.request.evaluated
        try:
            work = next(self._birth)
        except StopIteration as done:
            self.child, work = done.value, 5e-5
        self.needs_the_caller = work == ON_THE_CALLER
        self.request.work += max(work, 0)
        self.evaluated += self.request.evaluated - before
        return max(work, 0)


class Evolution(Searcher):
    """Under a budget of time alone, each child joins as soon as it is done, so the threads race.

    Otherwise four lanes go in step, and nothing depends on the cores.
    """

    size: int  # these two are the population's
    patience: int
    least_evaluations = 0  # that a child needs

    def __init__(
        self, setting: Setting, rng: np.random.Generator, goal_work: float, child_bytes: int
    ) -> None:
        """`goal_work` is that of an exact goal. A thread holds `child_bytes` to make a child."""
        super().__init__(setting, rng)
        self._in_step, self._goal_work = not setting.stop.is_time_alone, goal_work
        fit = available_memory() // (2 * child_bytes)
        self._threads = max(1, min(thread_count(), fit))
        self._lanes = [
            _Lane(own) for own in rng.spawn(_CHILDREN if self._in_step else self._threads)
        ]
        self._handed = (1, math.inf)  # the rank of the last member that went to the runner
        self._handed_at = -math.inf  # and the work by then
        self._spent = self._affordable = 0.0  # by all lanes, in the present step
        self.details["children"] = 0

    def member(self, places: np.ndarray) -> Member:
        """Return an answer in the search's own form, with its cost."""
        raise NotImplementedError

    def members_for(self, answer: np.ndarray) -> list[Member]:
        """Return one of the instance's answers as a member, if the search's form can hold it."""
        raise NotImplementedError

    def child(self, request: ChildRequest) -> Birth:
        raise NotImplementedError

    def to_instance(self, places: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def hand_over(self, best: Member) -> np.ndarray:
        """Return the best member as an answer for the runner."""
        return self.to_instance(best.places)

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        known = starts.pool[0].places if starts.pool else starts.given
        given = [] if known is None else self.members_for(known)
        members = [replace(each, is_start=True) for each in given]
        members = [*map(self.member, self.saved["members"])] if self.saved else members
        self._population = population = Population(self.size, self.patience, members)
        population.births, population.progress = (
            int(self.saved.get("births", 0)),
            allowance.progress,
        )
        self._allowance, self._handed_at = allowance, -math.inf
        self._end = _USED - 2 * self._goal_work / max(allowance.work_left, 1e-9)
        if not self._begin_all():
            return
        try:
            while not all(lane.child for lane in self._lanes):  # or none had time for another
                yield self._step(population)
        except Expired:
            pass
        yield self._with_best(Step(), at_once=True)

    def statistics(self) -> Statistics:
        """Return the figures, with each stage's time as a mean over the threads."""
        threads = min(self._threads, len(self._lanes))
        for lane in self._lanes:
            self.stages.add({name: each / threads for name, each in lane.stages.items()})
            lane.stages.clear()
        return super().statistics()

    def save(self) -> State:
        """Return the population. The children that are being made are lost."""
        if "_population" not in vars(self) or not self._population.births:
            return {}
        members = np.array([member.places for member in self._population.members])
        return {"members": members, "births": np.array(self._population.births)}

    def _step(self, population: Population) -> Step:
        allowance, lanes, births = self._allowance, self._lanes, population.births
        self._spent = sum(lane.step() for lane in lanes if lane.needs_the_caller)
        self._affordable = self._threads * min(
            _LONGER * allowance.step_work, allowance.work_left / 2
        )
        side_by_side(self._work if self._in_step else self._breed, lanes, self._threads)
        if not self._in_step:
            population.progress = allowance.progress
        elif all(lane.child for lane in lanes):
            population.progress = replace(
                allowance,
                iteration=allowance.iteration + 1,
                evaluated=allowance.evaluated + sum(lane.evaluated for lane in lanes),
            ).progress
            for lane in lanes:
                self._admit(lane)
            self._begin_all()
        self.details["children"] += population.births - births
        self.settled |= population.births > 0
        step = Step(
            self._spent / self._threads, population.births // _CHILDREN - births // _CHILDREN
        )
        step = step._replace(evaluations=sum(lane.evaluated for lane in lanes))
        for lane in lanes:
            lane.evaluated = 0
        return self._with_best(step, at_once=self._in_step)

    def _work(self, lane: _Lane) -> None:
        """Go on to the end of the lane's child or of the step, but do something in any case."""
        while not lane.child:
            work = lane.step()
            self._spent += work
            self._affordable *= not lane.needs_the_caller
            if self._spent >= self._affordable:
                return

    def _breed(self, lane: _Lane) -> None:
        while not lane.child:
            self._work(lane)
            if lane.child:
                with self._population.lock:
                    self._admit(lane)
                    if lane.request.time_left() > 0:
                        self._begin(lane)
            if self._spent >= self._affordable:
                return

    def _begin_all(self) -> bool:
        """Give each lane a new child, if the evaluations that are left allow that."""
        allowance, lanes = self._allowance, self._lanes
        unreported = sum(lane.evaluated for lane in lanes)
        if not allowance.affordable(1, len(lanes) * self.least_evaluations, unreported):
            return False
        for lane in lanes:
            self._begin(lane)
            lane.request.evaluations = (allowance.evaluations_left - unreported) // len(lanes)
        return True

    def _begin(self, lane: _Lane) -> None:
        end = math.inf if self.setting.stop.seconds is None else self._end
        request = ChildRequest(
            self._population.parents(lane.rng), lane.rng, lane.stages, self._allowance, end
        )
        lane.begin(request, self.child(request))

    def _admit(self, lane: _Lane) -> None:
        assert lane.child
        self._population.admit(lane.child, lane.request.parents)

    def _with_best(self, step: Step, at_once: bool) -> Step:
        """Add the best member to a step if it is new, fits, and is worth an exact goal."""
        is_due = (
            at_once or _GOALS_SHARE * (self._allowance.work - self._handed_at) > self._goal_work
        )
        for best in self._population.members[:1]:
            if is_due and not best.overload and best.rank < self._handed:
                self._handed, self._handed_at = best.rank, self._allowance.work
                return step._replace(places=self.hand_over(best))
        return step

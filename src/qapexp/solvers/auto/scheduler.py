"""Follows a plan in rounds, so that a run has a good answer whenever it is stopped.

A method paces itself to its stint, and is at its best only when that ends. So each round is a whole
search, four times as long as the one before, and the last takes three quarters of the budget.
The rounds before the last are also the race: the leader gets most of each, and the others a trial.
"""

import functools
import math
from contextlib import suppress

import numpy as np

from qapexp.problem.problem import Goal
from qapexp.records.checkpoint import Race
from qapexp.records.trace import Role
from qapexp.solvers.auto.plan import RACING, Entry, Plan
from qapexp.solvers.auto.readiness import Readiness
from qapexp.solvers.core import Statistics
from qapexp.solvers.core.runner import Finding, Runner
from qapexp.solvers.methods import METHODS
from qapexp.solvers.stop import Expired

# The first round's length, unless the budget is smaller.
_FIRST_SECONDS, _FIRST_ITERATIONS, _FIRST_EVALUATIONS = 0.03, 64, 10**9
_FIRST_SHARED_SECONDS = 0.5  # with workers, since a task takes some time to reach them
_UNHURRIED = 8  # times its estimate, which a round must last for an opener to come before it
_CLOSING = 0.05  # of a round, which a closer may be estimated to take


class Scheduler:
    def __init__(self, plan: Plan, runner: Runner) -> None:
        self._runner = runner
        self._openers, self._closers = plan.entries("opener"), plan.entries("closer")
        self._contenders, self._finishers = plan.entries("contender"), plan.entries("finisher")
        self._readiness = Readiness(plan, runner.setting)
        self._seconds = runner.stop.seconds or math.inf
        self._standings: dict[str, Goal] = {}  # each contender's least cost by its own work
        self._planned = [entry.method for entry in plan.steps]
        self._probing = 0.0  # seconds for openers that look for a pairing, and for trials

    def run(self) -> None:
        try:
            with suppress(Expired):
                self._readiness.prepare()
                self._take_up(self._runner.race)
                self._rounds()
            for entry in self._finishers if self._runner.reason() == "seconds" else ():
                self._runner.give(METHODS[entry.method], counted=False)
        finally:
            if left_out := self._readiness.left_out:
                self._runner.statistics += Statistics({}, {"uncompiled_methods": len(left_out)})
            if self._probing and self._runner.stop.seconds:
                self._runner.statistics += Statistics({}, {"probe_seconds": self._probing})

    def _rounds(self) -> None:
        for end in self._round_ends():
            if self._runner.reason():
                break
            if end == 1 or self._runner.progress < end / 2:  # or an opener has taken its time
                self._round(end)

    def _take_up(self, race: Race | None) -> None:
        """Go on where an earlier sitting stopped, if there was one."""
        if race:
            self._standings |= race.standings
            for entries in (self._openers, self._closers):
                entries[:] = [entry for entry in entries if entry.method not in race.dropped]
            self._contenders[1:] = [e for e in self._contenders[1:] if e.method not in race.dropped]
        self._note_race()
        # The last round goes on by itself, but an earlier one would be passed over.
        if (stint := self._runner.open_stint) and stint.until <= RACING:
            for entry in [each for each in self._contenders if each.method == stint.method]:
                self._give(entry, stint.role, stint.until)

    def _note_race(self) -> None:
        left = {each.method for each in (*self._openers, *self._contenders, *self._closers)}
        dropped = [method for method in self._planned if method not in left]
        self._runner.race = Race(dropped=dropped, standings=self._standings)

    def _round_ends(self) -> list[float]:
        """Return the shares of the budget at which the rounds end."""
        stop, crew, shortest = self._runner.stop, self._runner.setting.crew, 0.0
        if stop.is_open_ended or 0 in (stop.seconds, stop.iterations, stop.evaluations):
            return [1.0]
        if stop.seconds:
            quickest = min(map(self._estimate, self._contenders))
            first = _FIRST_SHARED_SECONDS if crew else _FIRST_SECONDS
            shortest = max(quickest / stop.seconds, min(first / stop.seconds, RACING))
        counts = (_FIRST_ITERATIONS, stop.iterations), (_FIRST_EVALUATIONS, stop.evaluations)
        workers = crew.workers if crew else 1
        for first in (workers * length / budget for length, budget in counts if budget):
            shortest = max(shortest, min(first, RACING) if self._contenders[1:] else first)
        ends = [1.0]
        while RACING * ends[0] >= shortest:
            ends.insert(0, RACING * ends[0])
        return ends

    def _round(self, end: float) -> None:
        runner, is_last = self._runner, end == 1
        seconds = (end - runner.progress) * self._seconds
        for entry in list(self._openers):
            if is_last or _UNHURRIED * self._estimate(entry) <= seconds:
                self._open(entry)
        if runner.reason():
            return
        closers = [e for e in self._closers if is_last or self._estimate(e) <= _CLOSING * seconds]
        if not is_last:
            self._race(end)
        elif runner.stop.is_open_ended:
            for entry in self._contenders:
                self._give(entry, "main", 1)
        else:
            kept = sum(entry.share for entry in closers) if runner.stop.is_time_alone else 0
            self._give(self._leader(self._able(seconds) or self._contenders), "main", 1 - kept)
        for entry in closers if runner.best else ():
            until = 1 if is_last else runner.progress + entry.share
            if runner.give(METHODS[entry.method], "main", min(1, until), counted=False).finished:
                self._closers.remove(entry)

    def _open(self, entry: Entry) -> None:
        runner, began = self._runner, self._runner.seconds
        finding = self._give(entry, "opener", runner.progress + entry.share)
        if runner.reason() != "interrupted" and entry.method not in self._readiness.left_out:
            self._openers.remove(entry)
        self._probing += (runner.seconds - began) * (entry.share < RACING)
        if finding.convinced:
            del self._contenders[1:]
            if not finding.finished:
                self._give(entry, "opener", 1)
        self._note_race()

    def _race(self, end: float) -> None:
        runner, length = self._runner, end - self._runner.progress
        if length < end / 2 or not (able := self._able(length * self._seconds)):
            return
        leader = self._leader(able)
        others = [
            entry
            for entry in able
            if entry is not leader
            and entry.trial
            and self._estimate(entry) <= entry.trial * length * self._seconds
        ]
        until = end - length * sum(entry.trial for entry in others)
        self._give(leader, "rival" if self._contenders[1:] else "main", until)
        for entry in others:
            began, until = runner.seconds, until + length * entry.trial
            self._give(entry, "rival", until)
            self._probing += (runner.seconds - began) * (entry is not able[0])

    def _give(self, entry: Entry, role: Role, until: float) -> Finding:
        stint = functools.partial(self._runner.give, METHODS[entry.method], role, min(1, until))
        finding = self._readiness.attempt(entry, role, stint) or Finding()
        if finding.best is not None:
            self._standings[entry.method] = min(finding.best, self._standing(entry))
        return finding

    def _leader(self, able: list[Entry]) -> Entry:
        """Return the favourite, unless a challenger is ahead of it by its margin."""
        favourite, *challengers = able
        if math.isinf(cost := self._standing(favourite)) or not challengers:
            return favourite
        instance = self._runner.instance
        scale = abs(cost)
        if any(entry.margin for entry in challengers):
            random_cost = instance.cost(instance.random_places(np.random.default_rng(0)))
            scale = min(scale, abs(random_cost - cost))
        ahead = [e for e in challengers if self._standing(e) < cost - e.margin * scale]
        return min(ahead, key=self._standing, default=favourite)

    def _able(self, seconds: float) -> list[Entry]:
        return [entry for entry in self._contenders if self._estimate(entry) <= seconds]

    def _standing(self, entry: Entry) -> Goal:
        return self._standings.get(entry.method, math.inf)

    def _estimate(self, entry: Entry) -> float:
        return METHODS[entry.method].least_seconds(self._runner.instance)

"""A population whose members are reheated and cooled again, at adapting prices for each breach."""

import math

import numpy as np

from qapexp.problem.initial_layout import with_newcomers
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.capacitated.search import AssignmentEvolution
from qapexp.solvers.core import Allowance, Setting, Starts, Step, Steps
from qapexp.solvers.entangled.shunning import Shunning
from qapexp.solvers.entangled.starts import compile_sweeps, party_places
from qapexp.solvers.entangled.state import (
    BEST,
    COST,
    MOVES,
    NO_COST,
    Assignment,
    breaches,
    new_assignment,
    with_fields,
)
from qapexp.solvers.entangled.sweeps import NO_SAMPLE, Climate, sweep
from qapexp.solvers.entangled.tables import Parties, flows_of
from qapexp.solvers.entangled.unruled import Unruled
from qapexp.solvers.evolving.breeding import Birth, ChildRequest, Member

Array = np.ndarray
_SWEEPS = 30  # of a whole cooling, for each party and each location
_UNTIMED_WORK = 0.5  # that one may take without a time budget
_TIME_SHARE = 0.45  # of the time that is left, which one may take unless it is hurried
_HOT = 0.25  # of what a move changes at a local optimum, on average
_COLD = 0.03  # of what the smallest tenth of those moves change
_REHEAT = (0.2, 0.7)  # how far down the cooling a child begins
_MENDING = 0.9  # and one that is only to make its start lawful
_FIRST_PRICE = 0.5  # in heats
_ADAPTING = 60.0  # the rise of a price's logarithm over a cooling in which its rule never holds
_TOLERATED = 1.0  # the share of the sweeps in which a rule may be broken, at the hottest
_HOMESICKNESS = 1e-9  # of the mean flow over the longest distance
_QUENCHES, _QUENCH_SWEEPS = 12, 4  # after a cooling, until nothing is broken
_PROPOSAL_WORK, _EDGE_WORK, _CELL_WORK, _MOVE_WORK = 2e-8, 3e-9, 3e-10, 1e-7
_WORK_AT_ONCE = 3e-3


class LawfulAnnealing(AssignmentEvolution):
    size, patience = 8, 30

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        compile_sweeps()
        self._parties = parties = Parties(setting.instance)
        layers = parties.layers(setting.instance)
        super().__init__(setting, rng, layers[0])
        with self.stages.timed("prepare"):
            self._flows, self._laws = flows_of(layers), parties.laws()
        unlike = self.instance.posed.unlike
        self._shunning = unlike and Shunning(unlike, parties.of, parties.heads, self.instance.m)
        n, m, homes = parties.count, self.instance.m, self.instance.homes
        self._today = None if homes is None else with_newcomers(self.instance.posed, homes)
        self._unruled = Unruled.of(setting, rng)
        self._edges = len(self._flows.others) / n * (1 + len(self._flows.further))
        self._direct_work = n * (_PROPOSAL_WORK + 2 * _EDGE_WORK * self._edges)
        self._sweeps = _SWEEPS * (n + m)
        if not setting.stop.is_time_alone:
            self._sweeps = min(self._sweeps, max(200, int(_UNTIMED_WORK / self._direct_work)))
        self._hot = self._cold = 0.0
        self.least_evaluations = (1 + _QUENCHES * _QUENCH_SWEEPS) * n

    def default_iterations(self) -> int:
        """Return about a second's work, or less for a small problem."""
        return int(np.clip(0.5 / (self._sweeps * self._direct_work), 2, 4 * self._parties.count))

    def to_instance(self, places: Array) -> Array:
        return np.asarray(places[self._parties.of], np.int64)

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        if self._unruled and not self.saved:
            yield from self._unruled.advance(allowance, self.stages)
        known = starts.pool[0].places if starts.pool else starts.given
        seed = self._unruled.best if self._unruled else None
        self._origins = [each for each in (seed, self._today, known) if each is not None]
        if unlike := self.instance.posed.unlike:
            self._origins = [*unlike.earlier, *self._origins]
        if not self._hot:
            with self.stages.timed("prepare"):
                self._hot, self._cold = self._heats()
        self._founders = 0
        yield Step()
        yield from super().advance(allowance, starts)

    def member(self, places: Array) -> Member:
        return self._member(new_assignment(self._flows, self._laws, places, 1.0))

    def child(self, request: ChildRequest) -> Birth:
        # This runs before the lanes do, so that the founders' order does not depend on the threads.
        rng, turn = request.rng, self._founders
        if self._shunning:
            self._shunning.renew()
            self._laws = self._laws._replace(shunned=self._shunning.shunned)
        if request.parents:
            return self._cooled(request, request.parents[0].places, rng.uniform(*_REHEAT))
        self._founders += 1
        origins, is_held = self._origins, bool(self.instance.posed.move_limit)
        if turn < len(origins):
            return self._cooled(request, self._start(origins[turn], rng), _MENDING)
        if origins and (turn % 2 or is_held or self._sweeps * self._direct_work > 1):
            near = origins[0 if is_held else turn // 2 % len(origins)]
            return self._cooled(
                request, self._start(near, rng), rng.uniform(*_REHEAT) * (not is_held)
            )
        return self._cooled(request, self._start(None, rng), 0.0)

    def _start(self, near: Array | None, rng: np.random.Generator) -> Array:
        return party_places(self.instance, self._parties, self._laws, rng, near)

    def _cooled(self, request: ChildRequest, places: Array, begin: float) -> Birth:
        flows, laws, rng, n = self._flows, self._laws, request.rng, len(places)
        price = _FIRST_PRICE * self._heat(begin / 2)
        state, quench = new_assignment(flows, laws, places, price), _QUENCHES * _QUENCH_SWEEPS
        sweeps = min(int((1 - begin) * self._sweeps), request.evaluations // n - quench)
        at_once = min(int(_WORK_AT_ONCE / self._direct_work), sweeps // 12)
        is_hurried = not begin and sweeps * self._direct_work > request.allowance.work_left / 2
        share = 0.95 if is_hurried else _TIME_SHARE * (0.2 if begin == _MENDING else 1)
        for start, end, count in request.stretches(sweeps, at_once, share):
            first, last = (begin + (1 - begin) * at for at in (start, end))
            climate = self._climate(first, last, count)
            with request.stages.timed("anneal"):
                made = sweep(flows, laws, state, count, climate, new_seed(rng), NO_SAMPLE)
                work, state = self._weigh_fields(state, count, made)
            request.evaluated += count * n
            yield work
        climate = self._climate(1, 1, 1)._replace(heat=0.0, rise=1.6)
        with request.stages.timed("anneal"):
            for _ in range(_QUENCHES):
                sweep(flows, laws, state, _QUENCH_SWEEPS, climate, new_seed(rng), NO_SAMPLE)
                request.evaluated += _QUENCH_SWEEPS * n
                if not breaches(laws, state.counts):
                    break
        return self.member(state.best) if state.figures[BEST] < NO_COST else self._member(state)

    def _weigh_fields(self, state: Assignment, sweeps: int, made: int) -> tuple[float, Assignment]:
        """Return a stretch's work, and the state with fields once so few moves make those pay."""
        n, m = len(state.places), len(state.loads)
        direct = sweeps * self._direct_work + made * _MOVE_WORK
        updates = made * (n + min(2 * self._edges, n * len(self._flows.full)) * m)
        by_fields = sweeps * n * _PROPOSAL_WORK + made * _MOVE_WORK + updates * _CELL_WORK
        if state.fields.size:
            return by_fields, state
        if self._flows.full.size and by_fields < 0.7 * direct:
            return direct + n * self._edges * m * _CELL_WORK, with_fields(self._flows, state)
        return direct, state

    def _heat(self, progress: float) -> float:
        return float(self._hot * (self._cold / self._hot) ** progress)

    def _climate(self, start: float, end: float, sweeps: int) -> Climate:
        """Return the climate for a stretch of the cooling, whose ends are shares of it."""
        heat, rise = self._heat(start), min(_ADAPTING * (end - start) / sweeps, 0.3)
        tolerated = _TOLERATED * max(0.0, 0.85 - end)
        cooling = (self._heat(end) / heat) ** (1 / sweeps)
        fall = math.exp(-rise * tolerated / (1 - tolerated))
        return Climate(heat, cooling, math.exp(rise), fall, heat, _HOMESICKNESS)

    def _heats(self) -> tuple[float, float]:
        """Return the first and the last heat, from the moves that a local optimum turns down."""
        flows, rng, n = self._flows, self.rng, self._parties.count
        laws = self._laws._replace(most_moves=self.instance.n)
        start = self._start(self._origins[0] if self._origins else None, rng)
        state, sample = new_assignment(flows, laws, start, 1e30), np.zeros(3000)
        climate = Climate(0.0, 1.0, 1.0, 1.0, 1e30, 0.0)
        settling = int(np.clip(_WORK_AT_ONCE / self._direct_work, 1, 50))
        sweep(flows, laws, state, settling, climate, new_seed(rng), NO_SAMPLE)
        sweep(flows, laws, state, 1 + len(sample) // n, climate, new_seed(rng), sample)
        changes = np.abs(sample)
        if not len(changes := changes[changes > 1e-12 * max(changes.max(), 1e-3)]):
            return 1.0, _COLD
        return _HOT * float(changes.mean()), _COLD * float(np.quantile(changes, 0.1))

    def _member(self, state: Assignment) -> Member:
        cost = state.figures[COST] + _HOMESICKNESS * state.counts[MOVES]
        faults = int(breaches(self._laws, state.counts))
        if self._shunning and not faults:
            faults = self._shunning.is_too_near(self.to_instance(state.places))
        return Member(state.places, float(cost), faults)


class Mending(LawfulAnnealing):
    """Improves on `initial` by small changes alone, which keep most of it as it is."""

    finished = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        self._origins = [] if starts.given is None else [starts.given]
        for origin in self._origins:
            self._hot, self._cold = self._heats()
            request = ChildRequest([], self.rng, self.stages, allowance)
            request.end = math.inf if self.setting.stop.seconds is None else 1.0
            birth = self._cooled(request, self._start(origin, self.rng), _MENDING)
            while True:
                try:
                    yield Step(next(birth))
                except StopIteration as done:
                    yield Step(places=self.to_instance(done.value.places))
                    return

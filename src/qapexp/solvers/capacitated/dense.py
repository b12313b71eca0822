"""Children for dense problems: a parent is reheated, and cooled again."""

import math

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import may_stop
from qapexp.solvers.capacitated.costs import Costs
from qapexp.solvers.capacitated.dense_moves import (
    BEST,
    COST,
    OVERLOAD,
    PRICE,
    DenseState,
    DenseTables,
    Regime,
    enter,
    sweep,
)
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.capacitated.search import AssignmentEvolution
from qapexp.solvers.core import Setting
from qapexp.solvers.evolving.breeding import Birth, ChildRequest, Member
from qapexp.solvers.graph.space import nearest_in

Array = np.ndarray
_SWEEPS = 20  # of a founder's cooling, for each facility and each location
_HOT = 0.7  # of what a move changes at a local optimum, on average
_COLD = 0.07  # of what the smallest tenth of those moves change
_REHEAT = (0.25, 0.75)  # how far down the cooling a child begins
_FIRST_PRICE = 3.0  # of an overload of one facility, in the first heat
_RISE, _FALL = 16.0, 36.0  # of the price's logarithm, over a cooling that is always over, or never
# The overload that a cooling puts up with at first, in facilities for each location. Nearly full
# locations with few facilities need none, and graphs with many sizes some. Each child draws one.
_TOLERATED = (0.0, 0.0, 1.0)
_PRODUCT_WORK, _WORK_AT_ONCE = 1e-9, 3e-3
_NO_GOAL = 1e300
_QUENCH = Regime(heat=0.0, cooling=1.0, tolerated=0.0, rise=3.0, fall=1.0)
_QUENCHES, _QUENCH_SWEEPS = 5, 3  # after a cooling, until nothing is overloaded


class Annealing(AssignmentEvolution):
    """`solver=annealing`."""

    size, patience = 12, 30

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng, Costs.of(setting.instance))
        with self.stages.timed("prepare"):
            n, m, self._tables = self.instance.n, self.instance.m, _tables(self.costs)
            with compiling("the search for capacities"):
                sweep(self._tables, self.room, self._state(np.zeros(0)), 0, _QUENCH, 1)
            self._sweep_work = _PRODUCT_WORK * (n * (30 + m) + len(self._tables.others))
            self._at_once = max(1, int(_WORK_AT_ONCE / self._sweep_work))
            self._sweeps, self._usual_size = _SWEEPS * (n + m), float(self.room.sizes.mean()) or 1.0
            self._hot, self._cold = self._heats(rng)
        self.least_evaluations = (1 + _QUENCHES * _QUENCH_SWEEPS) * n

    def default_iterations(self) -> int:
        """Return about a second's work, or less for a small problem."""
        n, m = self.instance.n, self.instance.m
        return max(1, min(2 * n, 2 * 10**7 // (n * (n + m) * (30 + m))))

    def member(self, places: Array) -> Member:
        return _member(self._state(places))

    def child(self, request: ChildRequest) -> Birth:
        rng, begin = request.rng, request.rng.uniform(*_REHEAT) if request.parents else 0.0
        state = self._state(request.parents[0].places if request.parents else self._random(rng))
        price = _FIRST_PRICE * self._hot / self._usual_size
        state.figures[PRICE] = price * math.exp(rng.uniform(-1, 1))
        tolerated = _TOLERATED[rng.integers(len(_TOLERATED))]
        n, quench = self.instance.n, _QUENCHES * _QUENCH_SWEEPS
        sweeps = min(int((1 - begin) * self._sweeps), request.evaluations // n - quench)
        for start, end, count in request.stretches(sweeps, min(self._at_once, sweeps // 6), 1):
            first, last = (begin + (1 - begin) * at for at in (start, end))
            regime = self._regime(first, last, count, tolerated)
            with request.stages.timed("anneal"):
                sweep(self._tables, self.room, state, count, regime, new_seed(rng))
            request.evaluated += count * n
            yield count * self._sweep_work
        with request.stages.timed("anneal"):
            for _ in range(_QUENCHES):
                sweep(self._tables, self.room, state, _QUENCH_SWEEPS, _QUENCH, new_seed(rng))
                request.evaluated += _QUENCH_SWEEPS * n
                if not state.figures[OVERLOAD]:
                    break
        return self.member(state.best) if state.figures[BEST] < _NO_GOAL else _member(state)

    def _regime(self, start: float, end: float, sweeps: int, tolerated: float) -> Regime:
        """Return the regime for a stretch of the cooling, whose ends are shares of it."""
        span, step = self._cold / self._hot, (end - start) / sweeps
        in_use = min(len(self.room.limits), len(self.room.sizes) / 2)
        tolerated *= self._usual_size * in_use * max(0.0, 0.8 - end) ** 2
        rise, fall = math.exp(_RISE * step), math.exp(-_FALL * step)
        return Regime(self._hot * span**start, span**step, tolerated, rise, fall)

    def _random(self, rng: np.random.Generator) -> Array:
        room = self.room
        return room.lawful(rng.integers(len(room.limits), size=len(room.sizes)), rng)

    def _state(self, places: Array) -> DenseState:
        places = places.astype(np.int32)
        ties = np.zeros((len(places), self._tables.distances.shape[1]))
        state = DenseState(
            places, np.zeros_like(self.room.limits), ties, places.copy(), np.zeros(4)
        )
        state.figures[BEST] = _NO_GOAL
        enter(self._tables, self.room, state)
        return state

    def _heats(self, rng: np.random.Generator) -> tuple[float, float]:
        tables, state = self._tables, self._state(self._random(rng))
        state.figures[PRICE] = 1e100
        sweep(tables, self.room, state, min(30, 3 * self._at_once), _QUENCH, new_seed(rng))
        who, new = (rng.integers(len(each), size=1000) for each in (state.places, state.loads))
        old = state.places[who]
        longer = tables.distances[new] - tables.distances[old]
        linear = tables.linear[who, new] - tables.linear[who, old]
        changes = np.abs(np.einsum("ik,ik->i", state.ties[who], longer) + linear)
        changes = changes[changes > 1e-12 * changes.max()]
        if not len(changes):
            return 1.0, _COLD
        return _HOT * float(changes.mean()), _COLD * float(np.quantile(changes, 0.1))


def _member(state: DenseState) -> Member:
    return Member(state.places, float(state.figures[COST]), int(state.figures[OVERLOAD]))


def _tables(costs: Costs) -> DenseTables:
    both, even, odd = costs.both_ways.toarray(), costs.even(), costs.odd()
    terms, distances = [both], even
    may_stop()
    if odd.any() and (net := costs.net_flows()).nnz:
        terms, distances = [both, net.toarray()], np.hstack([even, odd])
    rows, others = np.nonzero(np.logical_or.reduce([term != 0 for term in terms]))
    n, m = len(both), len(even)
    may_stop()
    return DenseTables(
        rows.searchsorted(np.arange(n + 1)).astype(np.uint32),
        others.astype(np.uint32),
        np.stack([term[rows, others] for term in terms], axis=1),
        both,
        np.ascontiguousarray(distances),
        np.zeros((n, m)) if costs.linear is None else np.ascontiguousarray(costs.linear),
        nearest_in(even, 8),
    )

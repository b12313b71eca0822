"""The population of orders. A code lists the rows' machines, with a break between two rows."""

import math

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.problem.blocks.rows import RowProblem
from qapexp.solvers.blocks.annealing import (
    PREPARING,
    BlockAnnealing,
    CoolingRecipe,
    Walk,
    usual_change,
)
from qapexp.solvers.blocks.judging import (
    BEST,
    FLOW,
    NO_COST,
    BlockTerms,
    Pace,
    as_shapes,
    new_draft,
    terms_of,
)
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.core import Setting
from qapexp.solvers.evolving.breeding import Member
from qapexp.solvers.rows import insertion, moves
from qapexp.solvers.rows.moves import BREAK, MOVES_A_MACHINE, Lineup

Array = np.ndarray
# The sweeps of a whole cooling, and its heats as multiples of a usual change.
_INSERTING_SWEEPS, _INSERTING_HEATS = 100, (8.0, 0.1)
_EXCHANGING_SWEEPS, _EXCHANGING_HEATS = 10, (1.0, 0.008)  # the sweeps are for each machine
_REHEAT = (0.0, 0.6)
_DESCENT = 12  # sweeps of insertions, which bring a start into a good order


class _Inserting:
    def __init__(self, search: "RowAnnealing", terms: BlockTerms, code: Array) -> None:
        self._weights, self._lengths = terms.weights, search.lengths
        self._order, self._pulls = code.astype(np.int64), np.zeros(len(code))
        insertion.find_pulls(self._weights, self._order, self._pulls)
        self.draft = new_draft(terms, np.zeros((4, len(code))), 1.0)
        centres = self._lengths[self._order].cumsum() - self._lengths[self._order] / 2
        self.draft.figures[[FLOW, BEST]] = -centres @ self._pulls[self._order]

    def sweep(self, sweeps: int, pace: Pace, seed: int) -> None:
        state, figures = (
            (self._weights, self._lengths, self._order, self._pulls),
            self.draft.figures,
        )
        figures[FLOW] += insertion.sweep(*state, sweeps, pace.heat, pace.cooling, seed)
        figures[BEST] = figures[FLOW]

    def code(self) -> Array:
        return self._order


class _Exchanging:
    def __init__(
        self, search: "RowAnnealing", terms: BlockTerms, code: Array, price: float
    ) -> None:
        self._terms, order = terms, code.astype(np.int64)
        self._lineup = Lineup(
            order, order.copy(), order.copy(), search.lengths, search.problem.pitch
        )
        self.draft = new_draft(terms, as_shapes(search.to_instance(order)), price)
        moves.enter(terms, self._lineup, self.draft)

    def sweep(self, sweeps: int, pace: Pace, seed: int) -> None:
        moves.sweep(self._terms, self._lineup, self.draft, sweeps, pace, seed)

    def code(self) -> Array:
        return self._lineup.best if self.draft.figures[BEST] < NO_COST else self._lineup.order


class RowAnnealing(BlockAnnealing):
    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        problem = setting.instance.posed
        assert isinstance(problem, RowProblem)
        super().__init__(setting, rng, problem)
        self.problem, self.lengths, n = problem, problem.lengths + problem.clearance, problem.n
        self.terms = terms = terms_of(problem, float(self.lengths.mean()))
        self._inserts, change = (
            problem.rows == 1 and len(problem.constraints) == 1,
            usual_change(terms),
        )
        if self._inserts:
            hot, cold = (change * each for each in _INSERTING_HEATS)
            recipe = CoolingRecipe(
                _INSERTING_SWEEPS, 1e-6 + 3e-9 * n * n, n * n, hot * math.sqrt(n), cold, _REHEAT
            )
        else:
            hot, cold = (change * each for each in _EXCHANGING_HEATS)
            each = (
                1e-7
                + 3e-9 * n
                + min(1e-9 * len(terms.amounts), 1e-10 * n * n)
                + 5e-9 * len(terms.limits)
            )
            count = MOVES_A_MACHINE * n
            recipe = CoolingRecipe(_EXCHANGING_SWEEPS * n, count * each, count, hot, cold, _REHEAT)
        with compiling(PREPARING):
            _Inserting(self, terms, np.arange(n)).sweep(0, Pace(0.0, 1.0, 1.0, 1.0), 1)
        self.prepare(terms, recipe)

    def walk(self, terms: BlockTerms, code: Array, price: float) -> Walk:
        return (
            _Inserting(self, terms, code)
            if self._inserts
            else _Exchanging(self, terms, code, price)
        )

    def new_code(self, rng: np.random.Generator) -> Array:
        """Deal a good order for one row out to the rows, each machine to the shortest."""
        order = rng.permutation(self.problem.n)
        if self._inserts:
            return order
        line = _Inserting(self, self.terms, order)
        line.sweep(_DESCENT, Pace(0.0, 1.0, 1.0, 1.0), new_seed(rng))
        rows, ends = [list[int]() for _ in range(self.problem.rows)], np.zeros(self.problem.rows)
        for machine in line.code().tolist():
            rows[row := int(ends.argmin())].append(machine)
            ends[row] += self.lengths[machine]
        return _joined(list(map(np.array, rows)))

    def members_for(self, answer: Array) -> list[Member]:
        return [self.member(_joined(self.problem.orders_of(answer)))]

    def to_instance(self, places: Array) -> Array:
        rows = np.split(places, np.flatnonzero(places == BREAK))
        return self.problem.blocks_of([row[row != BREAK] for row in rows])


def _joined(rows: list[Array]) -> Array:
    return np.concatenate([np.r_[BREAK, row] for row in rows])[1:].astype(np.int64)

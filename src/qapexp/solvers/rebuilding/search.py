"""Several layouts cool side by side, and the worst is dropped from time to time.

An iteration is some moves of each, after which the heat is steered.
"""

import math

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.solvers.core import Allowance, Setting, Starts, State, Step, Steps
from qapexp.solvers.estimates import rebuilding_move
from qapexp.solvers.rebuilding import moves
from qapexp.solvers.rebuilding.tables import (
    BEST,
    COST,
    FieldLayout,
    build_tables,
    new_layout,
    new_scratch,
)
from qapexp.solvers.search.table_searcher import TableSearcher

_UPHILL = (0.1, 0.002)  # the share of moves that are to go uphill, at first and at last
_FIRST_HEAT = 0.05  # in falls from a random cost per facility. It soon finds its own level
_ITERATIONS = 80  # at least, so that the heat can follow its aim
_MOST_LAYOUTS = 64
_MOVES_EACH = 30  # times n: with so many moves in all, one layout is best


class Rebuilding(TableSearcher):
    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        n, self._tables, self._lanes = self.terms.n, build_tables(self.terms), setting.threads
        degree = len(self._tables.neighbours) / n
        self._move_work = rebuilding_move(n, degree, self.terms.bits == 64) / self._lanes
        self._layouts: list[FieldLayout] = []
        self._schedule = 0.0, 0.0  # the heat, and how many layouts there were at first
        self._scratches = [new_scratch(self._tables) for _ in range(self._lanes)]
        self.details["rebuilds"], layout = 0, new_layout(self._tables, np.arange(n), rng)
        with compiling("the search for sparse flows"):
            moves.begin(self._tables, layout)
            moves.walk(self._tables, layout, self._scratches[0], 0, 0.0)

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        n, whole, heat = self.terms.n, allowance.work_left, 0.0
        self._layouts, self._schedule = [], (0.0, 0.0)
        count = self._in_lanes(
            min(_MOST_LAYOUTS, (whole / self._move_work / n / _MOVES_EACH) ** 0.6)
        )
        permutations = [self.rng.permutation(n) for _ in range(count)]
        for best in starts.pool[:1]:
            permutations[0] = self.permutation_of(best.places)
        if self.saved:
            permutations, (heat, count) = (
                list(self.saved["places"]),
                self.saved["schedule"].tolist(),
            )
        self._layouts = layouts = [
            new_layout(self._tables, each, self.rng) for each in permutations
        ]
        for layout in layouts:
            moves.begin(self._tables, layout)
        yield Step()
        while True:
            progress, self._schedule = allowance.progress, (heat, count)
            layouts.sort(key=lambda layout: layout.costs[COST])
            del layouts[self._in_lanes(count ** (1 - progress)) :]
            work = min(
                allowance.step_work, allowance.work_left / max(1 - progress, 1e-3) / _ITERATIONS
            )
            each = math.ceil(work / self._move_work / len(layouts)) or 1
            made, uphill = each * len(layouts), self._walk(layouts, each, heat)
            self.details["rebuilds"] += made
            self.settled |= self.details["rebuilds"] >= 2 * n * len(layouts)
            yield self._report(layouts, Step(made * self._move_work, 1))
            if heat:
                aim = made * _UPHILL[0] * (_UPHILL[1] / _UPHILL[0]) ** progress
                heat *= math.exp(np.clip(0.1 * (aim - uphill) / max(aim, 2) ** 0.7, -0.4, 0.4))
            else:
                # The penalties for rules must not pass for the problem's scale.
                span = float(np.abs(self._tables.flows).sum(dtype=float) * np.ptp(self.terms.b))
                heat = _FIRST_HEAT * min(max(self.terms.mean_cost - self.least, 1), span or 1.0) / n

    def save(self) -> State:
        if not self._schedule[0]:
            return {}
        places = np.array([layout.places for layout in self._layouts], np.int16)
        return {"places": places, "schedule": np.array(self._schedule)}

    def _walk(self, layouts: list[FieldLayout], count: int, heat: float) -> int:
        """Make `count` moves in each layout, and return how many of all went uphill."""

        def work(lane: int) -> int:
            own, scratch = layouts[lane :: self._lanes], self._scratches[lane]
            return sum(moves.walk(self._tables, each, scratch, count, heat) for each in own)

        with self.stages.timed("rebuild"):
            return sum(side_by_side(work, range(self._lanes), thread_count()))

    def _report(self, layouts: list[FieldLayout], step: Step) -> Step:
        best = min(layouts, key=lambda layout: layout.costs[BEST])
        if (cost := int(best.costs[BEST])) >= self.least:
            return step
        return self.with_answer(step, cost, best.best_places.astype(np.int64))

    def _in_lanes(self, count: float) -> int:
        return max(1, round(count / self._lanes)) * self._lanes

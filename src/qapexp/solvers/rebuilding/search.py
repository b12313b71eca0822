"""Several layouts cool side by side, and the worst is dropped from time to time.

It goes by the clock, and so needs a time budget. An iteration is a round.
"""

import math

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.solvers.monitor import SLICE_SECONDS, Stages
from qapexp.solvers.rebuilding.tables import (
    BEST,
    COST,
    FieldLayout,
    build_tables,
    new_layout,
    new_scratch,
)
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.task import Statistics, Task

_UPHILL = (0.1, 0.002)  # the share of moves that are to go uphill, at first and at last
_FIRST_HEAT = 0.05  # in falls from a random cost per facility. It soon finds its own level
_ROUNDS = 80  # at least, so that the heat can follow its aim
_MOST_LAYOUTS = 64
_MOVES_EACH = 30  # times n: with so many moves in all, one layout is best
_NAME = "the search for sparse flows"


def move_seconds(n: int, degree: float, is_wide: bool) -> float:
    """On one ordinary core. `degree` is the mean number of a facility's neighbours."""
    return 1.5e-8 * n * max(degree, 3) * (2 if is_wide else 1)


class Rebuilding:
    """Its methods raise Expired once the run is over."""

    def __init__(self, task: Task) -> None:
        with compiling(_NAME):  # Numba is slow to import
            from qapexp.solvers.rebuilding import moves
        self._task, self._monitor, self._rng = task, task.monitor, np.random.default_rng(task.seed)
        self._terms = terms = build_terms(task.model)
        self._tables, self._moves, self._threads = build_tables(terms), moves, thread_count()
        degree = len(self._tables.neighbours) / terms.n
        self._move_seconds = move_seconds(terms.n, degree, terms.bits == 64)
        self._stages, self._made = Stages(), 0
        self._layouts: list[FieldLayout] = []
        self._scratches = [new_scratch(self._tables) for _ in range(self._threads)]
        self.best_cost = math.inf  # as the monitor counts it, and by its own work alone
        layout = new_layout(self._tables, np.arange(terms.n), self._rng)
        with compiling(_NAME):
            moves.begin(self._tables, layout)
            moves.walk(self._tables, layout, self._scratches[0], 0, 0.0)

    def statistics(self) -> Statistics:
        return Statistics(dict(self._stages), {"rebuilds": self._made})

    def use_up_the_budget(self) -> None:
        """The best so far is one of the layouts."""
        monitor = self._monitor
        self.cool(monitor.seconds + monitor.seconds_left, monitor.permutation)

    def cool(self, end: float, start: np.ndarray | None = None) -> None:
        """By `end` on the monitor's clock."""
        monitor, terms, began = self._monitor, self._terms, self._monitor.seconds
        affordable = (end - began) * self._threads / self._move_seconds
        count = self._in_lanes(
            min(_MOST_LAYOUTS, (max(affordable, 0) / terms.n / _MOVES_EACH) ** 0.6)
        )
        self._begin(count, start)
        heat, seconds = 0.0, min(SLICE_SECONDS, (end - began) / _ROUNDS)
        while (now := monitor.seconds) < end:
            progress = (now - began) / (end - began)
            self._layouts.sort(key=lambda layout: layout.costs[COST])
            del self._layouts[self._in_lanes(count ** (1 - progress)) :]
            moves, uphill = self._round(min(seconds, end - now), heat)
            monitor.iteration += start is not None
            monitor.require_more()
            if heat:
                aim = moves * _UPHILL[0] * (_UPHILL[1] / _UPHILL[0]) ** progress
                heat *= math.exp(np.clip(0.1 * (aim - uphill) / max(aim, 2) ** 0.7, -0.4, 0.4))
            else:
                fall = terms.mean_cost - self.best_cost / terms.unit
                heat = _FIRST_HEAT * min(max(fall, 1), self._span()) / terms.n

    def _span(self) -> float:
        """Of the flows' own cost. The penalties for rules must not pass for the problem's scale."""
        return float(np.abs(self._tables.flows).sum(dtype=float) * np.ptp(self._terms.b)) or 1.0

    def _begin(self, count: int, start: np.ndarray | None) -> None:
        starts = [self._rng.permutation(self._terms.n) for _ in range(count)]
        if start is not None:
            starts[0] = self._terms.convert(start)
        if not self._monitor.curve:
            self._monitor.offer_places(self._task.start_places(self._rng))
        self._layouts = [new_layout(self._tables, places, self._rng) for places in starts]
        for layout in self._layouts:
            self._moves.begin(self._tables, layout)

    def _round(self, seconds: float, heat: float) -> tuple[int, int]:
        """Returns the moves that were made, and how many of them went uphill."""
        lanes, began = range(self._threads), self._monitor.seconds
        each = math.ceil(seconds * len(lanes) / self._move_seconds / len(self._layouts))

        def work(lane: int) -> int:
            own, scratch = self._layouts[lane :: len(lanes)], self._scratches[lane]
            return sum(
                self._moves.walk(self._tables, layout, scratch, each, heat) for layout in own
            )

        with self._stages.timed("rebuild"):
            uphill = sum(side_by_side(work, lanes, len(lanes)))
        moves = each * len(self._layouts)
        measured = (self._monitor.seconds - began) * len(lanes) / moves
        self._move_seconds = (self._move_seconds + min(measured, 3 * self._move_seconds)) / 2
        self._made += moves
        self._report()
        return moves, uphill

    def _report(self) -> None:
        best = min(self._layouts, key=lambda layout: layout.costs[BEST])
        cost = int(best.costs[BEST]) * self._terms.unit
        self.best_cost = min(self.best_cost, cost)
        self._monitor.offer(cost, self._terms.convert(best.best_places.astype(np.int64)))
        self._monitor.settled |= self._made >= 2 * self._terms.n * len(self._layouts)

    def _in_lanes(self, count: float) -> int:
        return max(1, round(count / self._threads)) * self._threads

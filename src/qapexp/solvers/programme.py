"""Whether constraints can hold together, as an integer programme for the HiGHS in SciPy."""

from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.problem.capacities import Capacities
from qapexp.problem.problem import Problem

Array = np.ndarray
_MOST_VARIABLES, _MOST_CELLS, _MOST_NODES = 20_000, 20_000_000, 2000
_INFEASIBLE = 2  # HiGHS's status


class Demand(NamedTuple):
    """One thing that the user asked for, and could drop. The capacities always hold."""

    kind: Literal["pair rule", "pin", "allowed", "min_load", "max_moves"]
    number: int = 0  # of the rule as it was stated, or of the facility


class Decision(NamedTuple):
    """With neither, the programme was too large or took too long."""

    is_impossible: bool = False
    places: Array | None = None  # of the facilities that were asked about


def demands_of(problem: Problem) -> list[Demand]:
    stated = problem.pair_rules.book.stated if problem.pair_rules else ()
    barred = np.flatnonzero(problem.rules.bars.kinds).tolist() if problem.rules else []
    return [
        *(Demand("pair rule", k) for k in range(len(stated))),
        *(Demand("pin", facility) for facility in problem.fixed),
        *(Demand("allowed", facility) for facility in barred),
        *[Demand("min_load")] * (problem.min_load is not None),
        *[Demand("max_moves")] * bool(problem.move_limit),
    ]


def decide(problem: Problem, demands: Collection[Demand], who: Array, seconds: float) -> Decision:
    """Place the facilities `who`, which are in order. What fails for some of them fails for all."""
    if not len(who) or len(who) * problem.n_locations > _MOST_CELLS or seconds <= 0:
        return Decision()
    programme = _Programme(problem, demands, who)
    if not programme.is_open.any(axis=1).all():
        return Decision(is_impossible=True)
    return programme.solved(seconds) if programme.is_small() else Decision()


class _Programme:
    """A variable is 1 where a facility is. One more for each location is the load of all others."""

    def __init__(self, problem: Problem, demands: Collection[Demand], who: Array) -> None:
        self._problem, self._demands, self._who = problem, demands, who
        self._units = units = problem.capacities or Capacities.one_each(
            problem.n, problem.n_locations
        )
        self.is_open = units.demands[who, None] <= units.limits
        rows = dict(zip(who.tolist(), range(len(who)), strict=True))
        for kind, facility in demands:
            if kind == "pin" and facility in rows:
                self.is_open[rows[facility]] &= (
                    np.arange(len(units.limits)) == problem.fixed[facility]
                )
            elif kind == "allowed" and facility in rows and (rules := problem.rules):
                self.is_open[rows[facility]] &= ~rules.bars.rows[rules.bars.kinds[facility]]
        self._pairs: list[tuple[int, int, int]] = []
        if pair_rules := problem.pair_rules:
            book, owners = pair_rules.book, [k for kind, k in demands if kind == "pair rule"]
            is_in = np.isin(book.owners, owners) & np.isin([book.firsts, book.seconds], who).all(0)
            self._pairs = [
                (k, rows[book.firsts[k]], rows[book.seconds[k]])
                for k in np.flatnonzero(is_in).tolist()
            ]

    def is_small(self) -> bool:
        choices = self.is_open.sum(axis=1).tolist()
        cells = sum(choices[i] * choices[j] for _, i, j in self._pairs)
        return sum(choices) <= _MOST_VARIABLES and cells <= _MOST_CELLS

    def solved(self, seconds: float) -> Decision:
        with compiling("the proof that the rules can hold"):  # SciPy is slow to import
            from scipy.optimize import milp
            from scipy.sparse import vstack

        self._owners, self._places = np.nonzero(self.is_open)
        self._count, m = len(self._places), self.is_open.shape[1]
        blocks = [*self._placing(), *self._pairing()]
        lows, highs = (
            np.concatenate([np.broadcast_to(each[k], each[0].shape[0]) for each in blocks])
            for k in (1, 2)
        )
        found = milp(
            np.zeros(self._count + m),
            integrality=np.arange(self._count + m) < self._count,
            bounds=(0, np.r_[np.ones(self._count), np.full(m, np.inf)]),
            constraints=(vstack([each[0] for each in blocks]).tocsr(), lows, highs),
            options={"time_limit": seconds, "node_limit": _MOST_NODES},
        )
        if found.x is None:
            return Decision(is_impossible=found.status == _INFEASIBLE)
        return Decision(places=self._places[found.x[: self._count] > 0.5])

    def _rows(self, values: Any, rows: Array, columns: Array, height: int) -> Any:
        from scipy.sparse import coo_array

        ends, width = (rows.astype(np.int32), columns.astype(np.int32)), self.is_open.shape[1]
        return coo_array((values * np.ones(len(rows)), ends), (height, self._count + width))

    def _placing(self) -> list[tuple[Any, Any, Any]]:
        """Return rows with their bounds: one place each, the loads, and the limit on moves."""
        units, who, (n, m) = self._units, self._who, self.is_open.shape
        chosen, unit = np.arange(self._count), max(1, int(units.demands.max()))
        loads = self._rows(units.demands[who][self._owners] / unit, self._places, chosen, m)
        blocks = [
            (self._rows(1, self._owners, chosen, n), 1, 1),
            (loads, 0, (units.limits + 0.5) / unit),
        ]
        if Demand("min_load") in self._demands:
            others, rest = (
                self._count + np.arange(m),
                units.demands.sum() - units.demands[who].sum(),
            )
            filled = loads + self._rows(1, np.arange(m), others, m)
            blocks += [
                (filled, (units.floors - 0.25) / unit, np.inf),
                (self._rows(1, np.zeros(m), others, 1), 0, rest / unit),
            ]
        if (limit := self._problem.move_limit) and Demand("max_moves") in self._demands:
            homes = limit.homes[who][self._owners]
            away = chosen[(homes != self._places) & (homes >= 0)]
            blocks.append((self._rows(1, np.zeros(len(away)), away, 1), 0, limit.most))
        return blocks

    def _pairing(self) -> list[tuple[Any, Any, Any]]:
        """Return rows by which one of a pair is at a place only if the other is at a lawful one."""
        rules, blocks = self._problem.pair_rules, []
        starts = self._owners.searchsorted(np.arange(len(self._who) + 1))
        for pair, *ends in self._pairs:
            assert rules
            first, second = (np.arange(starts[k], starts[k + 1]) for k in ends)
            lawful = rules.lawful(pair, self._places[first], self._places[second])
            for own, other, marks in [(first, second, lawful), (second, first, lawful.T)]:
                # "At none of the unlawful ones" says the same, and may take fewer entries.
                is_turned = 2 * marks.sum() > marks.size
                rows, columns = np.nonzero(marks != is_turned)
                here = self._rows(1, np.arange(len(own)), own, len(own))
                there = self._rows(1 if is_turned else -1, rows, other[columns], len(own))
                blocks.append((here + there, -np.inf, int(is_turned)))
        return blocks

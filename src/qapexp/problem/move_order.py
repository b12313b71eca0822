"""The moves from today's layout to an answer, in steps that can be carried out one by one."""

from collections import defaultdict, deque
from typing import NamedTuple

import numpy as np

from qapexp.problem.capacities import Capacities
from qapexp.problem.constraints import movers
from qapexp.problem.initial_layout import Move
from qapexp.problem.layers import Layer
from qapexp.problem.problem import Goal, Problem

Array = np.ndarray


class MoveStep(NamedTuple):
    """One party's move into free room, or an exchange, whose first mover waits at a spare place."""

    moves: list[Move]  # a newcomer's has None as its start
    saving: Goal  # once the earlier steps are made. That of a step which only makes room may be < 0


def move_steps(problem: Problem, before: Array, after: Array, homes: Array) -> list[MoveStep]:
    """`before` is `homes` with a place for each newcomer. They arrive last, when there is room."""
    arrivals = [[i] for i in np.flatnonzero(homes < 0).tolist()]
    parties = _moving_parties(problem, homes, after)
    led = _Ordering(problem, homes, after, parties).steps()
    order = [[i for leader in step for i in parties[leader]] for step in led] + arrivals
    names, name_of = problem.facilities or range(problem.n), problem.location_name
    starts, ends = homes.tolist(), after.tolist()

    def move(i: int) -> Move:
        return Move(names[i], None if starts[i] < 0 else name_of(starts[i]), name_of(ends[i]))

    savings = _savings(problem, before, after, order)
    return [
        MoveStep(list(map(move, step)), saved) for step, saved in zip(order, savings, strict=True)
    ]


def _moving_parties(problem: Problem, homes: Array, after: Array) -> dict[int, list[int]]:
    """Return the movers, under the first of those who must stay together on one way."""
    party_of = problem.pair_rules.parties if problem.pair_rules else np.arange(problem.n)
    ways = defaultdict(list)
    for i in np.flatnonzero(movers(after, homes)).tolist():
        ways[party_of[i], homes[i]].append(i)
    return {members[0]: members for members in ways.values()}


class _Ordering:
    """Whoever finds room goes first. Once nobody does, as few as possible exchange places."""

    def __init__(
        self, problem: Problem, homes: Array, after: Array, parties: dict[int, list[int]]
    ) -> None:
        units = problem.capacities or Capacities.one_each(problem.n, problem.n_locations)
        present = homes >= 0
        loads = np.bincount(homes[present], units.demands[present], len(units.limits))
        self._room = (units.limits - loads.astype(np.int64)).tolist()
        self._starts, self._ends, self._movers = homes.tolist(), after.tolist(), list(parties)
        self._sizes = {leader: int(units.demands[own].sum()) for leader, own in parties.items()}
        # By location, those who have still to move. A dictionary is a set that keeps its order.
        self._leaving: dict[int, dict[int, None]] = defaultdict(dict)
        self._coming: dict[int, dict[int, None]] = defaultdict(dict)
        for i in self._movers:
            self._leaving[self._starts[i]][i] = self._coming[self._ends[i]][i] = None
        self._freed = deque(self._coming)

    def steps(self) -> list[list[int]]:
        steps = self._into_free_room()
        for i in self._movers:
            if i in self._leaving[self._starts[i]]:
                steps += [self._exchange(i), *self._into_free_room()]
        return steps

    def _into_free_room(self) -> list[list[int]]:
        steps = []
        while self._freed:
            place = self._freed.pop()
            for i in list(self._coming[place]):
                if self._sizes[i] <= self._room[place]:
                    steps.append([self._move(i)])
        return steps

    def _exchange(self, first: int) -> list[int]:
        """Move `first`, and then others out of any location that holds too much."""
        moved, crowded = [self._move(first)], [self._ends[first]]
        while crowded:
            if self._room[crowded[-1]] >= 0 or not (leaving := self._leaving[crowded[-1]]):
                crowded.pop()
                continue
            fitting = (i for i in leaving if self._sizes[i] <= self._room[self._ends[i]])
            moved.append(self._move(next(fitting, next(iter(leaving)))))
            crowded.append(self._ends[moved[-1]])
        # With `first` out of the way, the last has room, and makes room for the one before it.
        return [first, *moved[:0:-1]]

    def _move(self, i: int) -> int:
        start, end = self._starts[i], self._ends[i]
        del self._leaving[start][i], self._coming[end][i]
        self._room[start] += self._sizes[i]
        self._room[end] -= self._sizes[i]
        self._freed.append(start)
        return i


def _savings(problem: Problem, before: Array, after: Array, order: list[list[int]]) -> list[Goal]:
    """A flow's cost changes only in the steps of its two ends, so all are summed at once."""
    when = np.full(problem.n, len(order))
    when[[i for step in order for i in step]] = [k for k, step in enumerate(order) for _ in step]
    savings = np.zeros(len(order) + 1, np.int64 if problem.is_integer else np.float64)
    for layer in problem.all_layers:
        _add_savings(layer, before, after, when, savings)
    if (linear := problem.linear) is not None:
        everyone = np.arange(problem.n)
        np.add.at(savings, when, linear[everyone, before] - linear[everyone, after])
    return list((savings[:-1] * (-1 if problem.maximize else 1) + 0).tolist())


def _add_savings(layer: Layer, before: Array, after: Array, when: Array, savings: Array) -> None:
    rows, columns, amounts = layer.flows.entries
    earlier, later = np.minimum(when[rows], when[columns]), np.maximum(when[rows], when[columns])
    halfway = (np.where(when[end] == earlier, after[end], before[end]) for end in (rows, columns))
    old, between, new = (
        np.multiply(amounts, layer.distances.at(*ends), dtype=savings.dtype)
        for ends in [(before[rows], before[columns]), halfway, (after[rows], after[columns])]
    )
    np.add.at(savings, earlier, old - between)
    np.add.at(savings, later, between - new)

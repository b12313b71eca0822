"""An initial layout as the thing to compare with: what moves, and what moving costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapexp.problem.matrix import as_numbers
from qapexp.problem.problem import Problem


class Move(NamedTuple):
    facility: str | int
    start: str | int | None
    end: str | int | None


def with_move_costs(problem: Problem, initial: np.ndarray, costs: Sequence[float]) -> Problem:
    """The problem in which each facility pays its cost for leaving its initial location."""
    away = np.arange(problem.n_locations) != initial[:, None]
    sign = -1 if problem.maximize else 1
    each = as_numbers([[cost] for cost in costs], "move_cost")
    moving = problem.plus_linear(sign * away * each, "move_cost")
    moving.best_known = None
    return moving


def moves_between(problem: Problem, before: np.ndarray, after: np.ndarray) -> list[Move]:
    names = problem.facilities or range(problem.n)
    return [
        Move(names[k], problem.location_name(int(before[k])), problem.location_name(int(after[k])))
        for k in np.flatnonzero(before != after).tolist()
    ]

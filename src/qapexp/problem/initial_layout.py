"""Today's layout as the thing to compare with: who is new, what moving costs, and its limit."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qapexp.problem.capacities import Capacities
from qapexp.problem.constraints import MoveLimit
from qapexp.problem.matrix import as_numbers
from qapexp.problem.problem import Problem


class Move(NamedTuple):
    facility: str | int
    start: str | int | None
    end: str | int | None


def with_move_costs(problem: Problem, homes: np.ndarray, costs: Sequence[float]) -> Problem:
    """The problem in which each facility pays its cost for leaving its home, if it has one."""
    away = (np.arange(problem.n_locations) != homes[:, None]) & (homes[:, None] >= 0)
    sign = -1 if problem.maximize else 1
    each = as_numbers([[cost] for cost in costs], "move_cost")
    moving = problem.plus_linear(sign * away * each, "move_cost")
    moving.best_known = None
    moving.presentation = problem.presentation._replace(move_costs=each[:, 0])
    return moving


def with_move_limit(problem: Problem, homes: np.ndarray, most: int) -> Problem:
    if most >= np.count_nonzero(homes >= 0):
        return problem
    limited = copy.copy(problem)
    limited.move_limit, limited.best_known = MoveLimit(homes, most), None
    return limited


def newcomers_in(homes: np.ndarray | None) -> tuple[int, ...]:
    return () if homes is None else tuple(np.flatnonzero(homes < 0).tolist())


def as_start(problem: Problem, today: np.ndarray | None) -> np.ndarray | None:
    """Return today's layout as a whole answer. Blocks are one already."""
    return today if today is None or today.ndim == 2 else with_newcomers(problem, today)


def with_newcomers(problem: Problem, homes: np.ndarray) -> np.ndarray:
    """Return today's layout with each newcomer at the best location that is left for it."""
    places, newcomers = homes.copy(), np.flatnonzero(homes < 0)
    if not len(newcomers):
        return places
    units = problem.capacities or Capacities.one_each(problem.n, problem.n_locations)
    room = units.limits - np.bincount(
        homes[homes >= 0], units.demands[homes >= 0], len(units.limits)
    )
    for new in newcomers[np.argsort(-units.demands[newcomers], kind="stable")].tolist():
        lacks = (units.demands[new] - room).clip(min=0)
        costs = _costs_beside(problem, places, new) * (-1 if problem.maximize else 1)
        places[new] = np.lexsort([costs, _breaches_beside(problem, places, new), lacks])[0]
        room[places[new]] -= units.demands[new]
    return places


def _costs_beside(problem: Problem, places: np.ndarray, new: int) -> np.ndarray:
    """Return what a facility adds to the goal at each location, beside those that have one."""
    everywhere, placed = np.arange(problem.n_locations), np.flatnonzero(places >= 0)
    costs = np.zeros(len(everywhere)) if problem.linear is None else problem.linear[new] * 1.0
    own, distances = np.array([new]), problem.distances
    out, back = problem.flows.at(own, placed) * 1.0, problem.flows.at(placed, own) * 1.0
    costs += distances.between(everywhere, places[placed[out != 0]]) @ out[out != 0]
    return np.asarray(
        costs + back[back != 0] @ distances.between(places[placed[back != 0]], everywhere)
    )


def _breaches_beside(problem: Problem, places: np.ndarray, new: int) -> np.ndarray:
    """Count the rules that a facility breaks at each location, beside those that have one."""
    everywhere = np.arange(problem.n_locations)
    breaches = np.zeros(len(everywhere), np.int64)
    if problem.rules:
        breaches += problem.rules.bars.rows[problem.rules.bars.kinds[new]]
    if rules := problem.pair_rules:
        book = rules.book
        for pair in np.flatnonzero((book.firsts == new) | (book.seconds == new)).tolist():
            if (there := places[[book.firsts[pair] + book.seconds[pair] - new]])[0] >= 0:
                breaches += ~rules.lawful(pair, there, everywhere)[0]
    return breaches

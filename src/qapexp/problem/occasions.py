"""What a problem is about, as far as its hand-out should speak that language."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from qapexp.problem.problem import Goal, Problem
from qapexp.problem.topology import Groups, Tree

Array = np.ndarray
_MOST_GUESTS = 2000


class Occasion(Enum):
    LAYOUT = "Plan"
    SEATING = "Seating plan"
    WAREHOUSE = "Warehouse plan"
    CLUSTER = "Placement of ranks"


class Wishes(NamedTuple):
    """Pairs who want to sit together, or with a negative weight apart."""

    firsts: Array
    seconds: Array
    weights: Array

    def are_met(self, places: Array) -> Array:
        return np.asarray((places[self.firsts] == places[self.seconds]) == (self.weights > 0))


def occasion_of(problem: Problem) -> Occasion:
    members, is_grouped = problem.presentation.members, isinstance(problem.distances, Groups)
    if members == "articles":
        return Occasion.WAREHOUSE
    if ranks_in_order(problem) is not None:
        is_tree = isinstance(problem.distances, Tree) and not is_grouped
        return Occasion.CLUSTER if is_tree else Occasion.LAYOUT
    is_shared = problem.capacities and problem.n <= _MOST_GUESTS and not problem.criteria
    return Occasion.SEATING if is_shared and (is_grouped or members) else Occasion.LAYOUT


def title_of(problem: Problem) -> str:
    if heading := problem.presentation.heading:
        return heading
    occasion = occasion_of(problem)
    return f"Plan for {problem.title}" if occasion is Occasion.LAYOUT else occasion.value


def wishes_of(problem: Problem) -> Wishes:
    flow = problem.flow * (-1 if problem.maximize else 1)
    weights = np.triu(flow if (flow == flow.T).all() else flow + flow.T, 1)
    firsts, seconds = np.nonzero(weights)
    return Wishes(firsts, seconds, weights[firsts, seconds])


def ranks_in_order(problem: Problem) -> Array | None:
    """Return the facilities by their numbers, or None if they have other names."""
    if not (names := problem.facilities):
        return np.arange(problem.n)
    numbers = [name.removeprefix("rank").strip() for name in names]
    if not all(each.isdecimal() and len(each) < 19 for each in numbers):
        return None
    return np.argsort(list(map(int, numbers)))


def usual_goal(problem: Problem) -> Goal | None:
    """Return the goal of a launcher's usual order, which fills one location after another."""
    order, places, units = (
        ranks_in_order(problem),
        np.zeros(problem.n, np.int64),
        problem.capacities,
    )
    sizes, limits = (
        (units.demands, units.limits)
        if units
        else (np.ones(problem.n), np.ones(problem.n_locations))
    )
    place = load = 0
    for rank in () if order is None else order.tolist():
        while load + sizes[rank] > limits[place]:
            if (place := place + 1) == len(limits):
                return None
            load = 0
        places[rank], load = place, load + sizes[rank]
    return problem.cost(places)

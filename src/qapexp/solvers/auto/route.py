"""A plan in one word, for programs that were written before there were plans."""

from enum import Enum

from qapexp.problem.problem import Problem
from qapexp.solvers.auto.plan import Method
from qapexp.solvers.auto.planner import make_plan
from qapexp.solvers.stop import Stop


class Route(Enum):
    TABLES = "the hybrid"
    PROBE = "a relaxation, to see whether one full matrix is a shuffled copy of the other"
    GRAPHS = "the relaxation"
    PLACEMENT = "the multilevel search"


_ROUTES = {
    Method.RELAXATION: Route.GRAPHS,
    Method.MULTILEVEL: Route.PLACEMENT,
    Method.PROBE: Route.PROBE,
}


def choose_route(problem: Problem) -> Route:
    plan = make_plan(problem, Stop())
    return next((route for method, route in _ROUTES.items() if method in plan), Route.TABLES)

"""Which method suits a problem, judged from samples of its matrices."""

from enum import Enum

import numpy as np

from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.problem import Problem
from qapexp.problem.statistics import MatrixStatistics, statistics_of
from qapexp.problem.storage import Dense, Sparse, SquareMatrix

TINY = 40  # up to here the hybrid finds any planted matching by itself
_PLACEMENT_FROM = 150  # locations; below, the hybrid does as well on sparse flows
_SPARES_FROM = 100  # locations; below, the hybrid does as well on all of them
_MOST_SHORTLISTED = 500  # facilities
_SHORTLIST_CELLS = 10**7  # n m, of which it holds some tables
_FEW_FLOWS = 0.1  # the share of pairs with a flow, at most
TABLES_SLOW = 1000  # locations, above which tables are slow even if the problem suits them
_SPARSE = 0.45  # the share of cells in which a graph has edges, at most
_ALIKE = 0.9  # the correlation of two matrices' sorted entries, if one may be a copy of the other


class Route(Enum):
    TABLES = "the hybrid"
    PROBE = "a relaxation, to see whether one full matrix is a shuffled copy of the other"
    GRAPHS = "the relaxation"
    PLACEMENT = "the multilevel search"
    SHORTLIST = "the hybrid, on a shortlist of the locations"


def choose_route(problem: Problem) -> Route:
    free = problem.n_locations - len(problem.fixed)
    n = problem.n_locations
    if free <= TINY and n <= TABLES_SLOW:
        return Route.TABLES
    flows, distances = statistics_of(problem.flows), statistics_of(problem.distances)
    wanted = distances if problem.maximize else distances.negated()
    sparse = max(flows.density, distances.density) <= _SPARSE
    if sparse and _attraction(flows, wanted) >= 0.5 and not _has_shape(problem):
        return Route.GRAPHS
    if n > MAX_SIZE and isinstance(problem.distances, Sparse):
        return Route.GRAPHS
    is_placement = _is_placement(problem, flows, distances)
    if _has_many_spares(problem) and not (is_placement and problem.n > _PLACEMENT_FROM):
        return Route.SHORTLIST
    if n > MAX_SIZE or is_placement:
        return Route.PLACEMENT
    return Route.PROBE if _likeness(flows, wanted) >= _ALIKE else Route.TABLES


def _has_many_spares(problem: Problem) -> bool:
    n, m = problem.n, problem.n_locations
    return m > max(_SPARES_FROM, 2 * n) and n <= _MOST_SHORTLISTED and n * m <= _SHORTLIST_CELLS


def _has_shape(problem: Problem) -> bool:
    """Most of a tree's distances are equal, so that it could pass for a complemented graph."""
    if not isinstance(problem.distances, Dense | Sparse):
        return True
    return problem.n_locations > _PLACEMENT_FROM and any(
        isinstance(each, Dense) and statistics_of(each).filled > 0.5 and _is_tree(each.table)
        for each in (problem.distances, problem.flows)
    )


def _is_tree(table: np.ndarray) -> bool:
    """A leaf and its nearest sibling are equally far from all others."""
    for leaf in range(0, len(table), max(1, len(table) // 16)):
        others = np.delete(np.arange(len(table)), leaf)
        sibling = others[table[leaf, others].argmin()]
        if np.count_nonzero(table[leaf] != table[sibling]) > 2:
            return False
    return True


def _is_placement(problem: Problem, flows: MatrixStatistics, distances: MatrixStatistics) -> bool:
    """Few flows that pull together, in a space. As tables, the two may come in either order."""
    n, space = problem.n_locations, problem.distances
    if n == problem.n and isinstance(problem.flows, Dense) and distances.filled < flows.filled:
        flows, distances, space = distances, flows, problem.flows
    pulling = (flows.negated() if problem.maximize else flows).above > 0.9
    sparse = flows.filled <= _FEW_FLOWS and distances.filled > 0.5
    if n > TABLES_SLOW:  # then tables are too slow even for flows that push apart
        return sparse or (n > 2 * problem.n and not _has_many_spares(problem))
    if n <= _PLACEMENT_FROM or not (sparse and pulling):
        return False
    return not isinstance(space, Dense) or _is_metric(space)


def _is_metric(space: SquareMatrix) -> bool:
    i, j, k = np.random.default_rng(0).integers(space.n, size=(3, 2000))
    direct, detour = space.at(i, k), space.at(i, j) + space.at(j, k)
    return bool(np.mean(direct > 1.05 * detour) < 0.01)


def _attraction(first: MatrixStatistics, second: MatrixStatistics) -> float:
    """1 if all edges gain from meeting, and 0 if all lose."""
    return first.above * second.above + first.below * second.below


def _likeness(first: MatrixStatistics, second: MatrixStatistics) -> float:
    a, b = (np.quantile(each.sample, np.linspace(0, 1, 1000)) for each in (first, second))
    a, b = ((each - each.mean()) / (np.ptp(each) or 1) for each in (a, b))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))

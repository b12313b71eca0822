"""What `auto` knows of a problem. It comes from samples of the cells, never from a name."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from qapexp.problem.problem import Problem
from qapexp.problem.statistics import MatrixStatistics, is_metric, statistics_of
from qapexp.problem.storage import Dense, Sparse, SquareMatrix

PLACEMENT_FROM = 150  # facilities; below, the hybrid does as well on sparse flows
FEW_FLOWS = 0.1  # the share of pairs with a flow, at most
_SPARSE = 0.45  # the share of cells in which a graph has edges, at most
_ALIKE = 0.9  # the correlation of two matrices' sorted entries, if one may be a copy of the other


@dataclass(frozen=True, kw_only=True)
class Measures:
    """As tables, flows and distances may come in either order. The sparser counts as the flows."""

    facilities: int
    locations: int
    pins: int
    density: float  # the share of pairs with a flow
    few_flows: bool  # in a space whose distances are mostly not zero
    pull: float  # 1 if all flows draw their ends together, and 0 if all push them apart
    geometric: bool  # no detour is shorter than the direct way
    two_graphs: bool  # both matrices are sparse, and their edges gain from meeting
    alike: bool  # one matrix may be a shuffled copy of the other
    seeks_overlap: bool  # it is posed as a matching is: maximised, or with one matrix negated
    linear_weight: float  # how much a facility's linear cost varies, over how much the rest does
    one_way: bool  # neither matrix is symmetric
    wide: bool  # the searches need 64 bits

    @property
    def free(self) -> int:
        """Locations without a pin."""
        return self.locations - self.pins


_known: WeakKeyDictionary[Problem, Measures] = WeakKeyDictionary()


def measures_of(problem: Problem) -> Measures:
    if problem not in _known:
        _known[problem] = _measured(problem)
    return _known[problem]


def _measured(problem: Problem) -> Measures:
    first, second = statistics_of(problem.flows), statistics_of(problem.distances)
    wanted = second if problem.maximize else second.negated()
    flows, distances, space = first, second, problem.distances
    is_square = problem.n == problem.n_locations and isinstance(problem.flows, Dense)
    if is_square and second.filled < first.filled:
        flows, distances, space = second, first, problem.flows
    attraction = first.above * wanted.above + first.below * wanted.below
    sparse = max(first.density, second.density) <= _SPARSE
    largest_field = problem.goal_limit * (4 if problem.rules else 2 / problem.n)  # with any penalty
    return Measures(
        facilities=problem.n,
        locations=problem.n_locations,
        pins=len(problem.fixed),
        density=flows.filled,
        few_flows=flows.filled <= FEW_FLOWS and distances.filled > 0.5,
        pull=_pull(flows.negated() if problem.maximize else flows),
        geometric=is_metric(space),
        two_graphs=sparse and attraction >= 0.5 and not _has_shape(problem),
        alike=_likeness(first, wanted) >= _ALIKE,
        seeks_overlap=bool(np.sign(first.sample.mean()) * np.sign(wanted.sample.mean()) >= 0),
        linear_weight=_linear_weight(problem, first, second),
        one_way=not (_is_symmetric(problem.flows) or _is_symmetric(problem.distances)),
        wide=not problem.is_integer or largest_field > 2**29,
    )


def _pull(flows: MatrixStatistics) -> float:
    return flows.above if not flows.background else float((flows.sample > 0).mean())


def _has_shape(problem: Problem) -> bool:
    """Most of a tree's distances are equal, so that it could pass for a complemented graph."""
    if not isinstance(problem.distances, Dense | Sparse):
        return True
    return problem.n_locations > PLACEMENT_FROM and any(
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


def _is_symmetric(square: SquareMatrix) -> bool:
    if isinstance(square, Sparse):
        rows, columns = (each[:2000] for each in square.entries[:2])
    else:
        rows, columns = np.random.default_rng(0).integers(square.n, size=(2, 2000))
    return bool((square.at(rows, columns) == square.at(columns, rows)).all())


def _likeness(first: MatrixStatistics, second: MatrixStatistics) -> float:
    a, b = (np.quantile(each.sample, np.linspace(0, 1, 1000)) for each in (first, second))
    a, b = ((each - each.mean()) / (np.ptp(each) or 1) for each in (a, b))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))


def _linear_weight(problem: Problem, flows: MatrixStatistics, distances: MatrixStatistics) -> float:
    if problem.linear is None:
        return 0.0
    rows = problem.linear[:: 1 + problem.n // 32].astype(np.float64)
    quadratic = 2 * problem.n**0.5 * _spread(flows.sample) * _spread(distances.sample)
    return _spread(rows - rows[:, :1]) / quadratic if quadratic else np.inf


def _spread(values: np.ndarray) -> float:
    """Their standard deviation, also where their squares would overflow."""
    largest = float(np.abs(values).max()) or 1.0
    return largest * float((values / largest).std())

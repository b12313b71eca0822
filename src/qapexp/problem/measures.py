"""What `auto` knows of an instance. It comes from samples of the cells, never from a name."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.problem.statistics import MatrixStatistics, is_exchanged, is_metric, statistics_of
from qapexp.problem.storage import Dense, Sparse, SquareMatrix

PLACEMENT_FROM = 150  # facilities; below, the hybrid does as well on sparse flows
FEW_FLOWS = 0.1  # the share of pairs with a flow, at most
_SPARSE = 0.45  # the share of cells in which a graph has edges, at most
_ALIKE = 0.9  # the correlation of two matrices' sorted entries, if one may be a copy of the other
_LOPSIDED = 0.3  # the difference between a way and the way back, over their sum, on average


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Flows and distances may come in either order. A far sparser table counts as the flows."""

    facilities: int
    locations: int
    pins: int
    shared: bool  # facilities may share a location
    density: float  # the share of pairs with a flow
    few_flows: bool  # in a space whose distances are mostly not zero
    pull: float  # 1 if all flows draw their ends together, and 0 if all push them apart
    geometric: bool  # no detour is shorter than the direct way
    two_graphs: bool  # both matrices are sparse, and their edges gain from meeting
    alike: bool  # one matrix may be a shuffled copy of the other
    seeks_overlap: bool  # it is posed as a matching is: maximised, or with one matrix negated
    linear_weight: float  # how much a facility's linear cost varies, over how much the rest does
    one_way: bool  # neither matrix is symmetric
    lopsided: bool  # both are so far from it that the flows' directions decide the answer
    wide: bool  # the searches need 64 bits

    @property
    def free(self) -> int:
        """Locations without a pin."""
        return self.locations - self.pins

    @property
    def size(self) -> int:
        return max(self.facilities, self.locations)


_known: WeakKeyDictionary[Problem, Measures] = WeakKeyDictionary()  # by snapshot


def measures_of(instance: Instance) -> Measures:
    if instance.posed not in _known:
        _known[instance.posed] = _measured(instance)
    return _known[instance.posed]


def _measured(instance: Instance) -> Measures:
    first, second = statistics_of(instance.flows), statistics_of(instance.distances)
    wanted = second.negated()  # what the flows would like to meet
    flows, distances, space = first, second, instance.distances
    if is_exchanged(instance.posed):
        flows, distances, space = second, first, instance.flows
    attraction = first.above * wanted.above + first.below * wanted.below
    sparse = max(first.density, second.density) <= _SPARSE
    largest_field = instance.limit * (4 if instance.rules else 2 / instance.n)  # with any penalty
    asymmetry = min(_asymmetry(instance.flows), _asymmetry(instance.distances))
    return Measures(
        facilities=instance.n,
        locations=instance.m,
        pins=len(instance.pins),
        shared=bool(instance.capacities),
        density=flows.filled,
        few_flows=flows.filled <= FEW_FLOWS and distances.filled > 0.5,
        pull=flows.above if not flows.background else float((flows.sample > 0).mean()),
        geometric=is_metric(space),
        two_graphs=sparse and attraction >= 0.5 and not _has_shape(instance),
        alike=_likeness(first, wanted) >= _ALIKE,
        seeks_overlap=bool(np.sign(first.sample.mean()) * np.sign(wanted.sample.mean()) >= 0),
        linear_weight=_linear_weight(instance, first, second),
        one_way=asymmetry > 0,
        lopsided=asymmetry > _LOPSIDED,
        wide=not instance.is_integer or largest_field > 2**29,
    )


def _has_shape(instance: Instance) -> bool:
    """Whether the distances are a shape or a tree, which could pass for a complemented graph."""
    if not isinstance(instance.distances, Dense | Sparse):
        return True
    return instance.m > PLACEMENT_FROM and any(
        isinstance(each, Dense) and statistics_of(each).filled > 0.5 and _is_tree(each.table)
        for each in (instance.distances, instance.flows)
    )


def _is_tree(table: np.ndarray) -> bool:
    """Whether each leaf and its nearest sibling are equally far from all others, as in a tree."""
    for leaf in range(0, len(table), max(1, len(table) // 16)):
        others = np.delete(np.arange(len(table)), leaf)
        sibling = others[table[leaf, others].argmin()]
        if np.count_nonzero(table[leaf] != table[sibling]) > 2:
            return False
    return True


def _asymmetry(square: SquareMatrix) -> float:
    """Return 0 for a symmetric matrix, and 1 if no entry has one in the other direction."""
    if isinstance(square, Sparse) or (
        isinstance(square, Dense) and statistics_of(square).filled < 0.5
    ):
        rows, columns = (each[:: 1 + len(each) // 2000] for each in square.entries[:2])
    else:
        rows, columns = np.random.default_rng(0).integers(square.n, size=(2, 2000))
    there, back = (square.at(*ends) / 4 for ends in [(rows, columns), (columns, rows)])
    return (
        float(np.abs(there - back).mean() / ((np.abs(there) + np.abs(back)).mean() or 1))
        if len(rows)
        else 0.0
    )


def _likeness(first: MatrixStatistics, second: MatrixStatistics) -> float:
    a, b = (_quantiles(np.sort(each.sample)) for each in (first, second))
    a, b = ((each - each.mean()) / (np.ptp(each) or 1) for each in (a, b))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))


def _quantiles(ordered: np.ndarray) -> np.ndarray:
    """NumPy's own function would take a good part of a brief run."""
    last = len(ordered) - 1
    return np.asarray(np.interp(np.linspace(0, last, 1000), np.arange(last + 1), ordered))


def _linear_weight(
    instance: Instance, flows: MatrixStatistics, distances: MatrixStatistics
) -> float:
    if instance.linear is None:
        return 0.0
    rows = instance.linear[:: 1 + instance.n // 32].astype(np.float64)
    quadratic = 2 * instance.n**0.5 * _spread(flows.sample) * _spread(distances.sample)
    return _spread(rows - rows[:, :1]) / quadratic if quadratic else np.inf


def _spread(values: np.ndarray) -> float:
    """Return the values' standard deviation, also where their squares would overflow."""
    largest = float(np.abs(values).max()) or 1.0
    return largest * float((values / largest).std())

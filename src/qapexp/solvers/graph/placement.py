"""An instance as a sparse graph to place in a space."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qapexp.host.stopping import may_stop
from qapexp.problem.bars import Bars
from qapexp.problem.instance import Instance, completed
from qapexp.problem.matrix import in_single_precision
from qapexp.solvers.graph.space import NO_TABLE, Space, space_of

_NO_BARS = Bars(np.zeros(0, np.int32), np.zeros((0, 0), bool))


class Net(NamedTuple):
    """An undirected graph without loops, in compressed rows."""

    starts: np.ndarray
    others: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "Net":
        return cls(
            matrix.indptr.astype(np.uint32),
            matrix.indices.astype(np.uint32),
            matrix.data.astype(np.float32),
        )


@dataclass(frozen=True, eq=False)
class Placement:
    """Minimise the sum over edges of weight × distance, plus `linear`.

    An edge's weight is the flow in both directions. That is exact unless both the flows and the
    distances are asymmetric; the goals that are reported are exact in any case.
    """

    graph: Any  # CSR, symmetric, with a mean absolute weight of 1
    space: Space
    linear: np.ndarray  # of size 0 if there is none
    pinned: np.ndarray  # nodes
    pins: np.ndarray  # their locations
    order: np.ndarray  # the index that each node has in the instance; neighbours are near in it
    exchanged: bool  # the graph is the instance's distances, and the space its flows
    bars: Bars = _NO_BARS  # rules that `linear` does not hold as penalties

    @property
    def n(self) -> int:
        return int(self.graph.shape[0])

    @property
    def m(self) -> int:
        return len(self.space.metric.points)

    def to_instance(self, places: np.ndarray) -> np.ndarray:
        unordered = np.empty_like(places)
        unordered[self.order] = places
        return np.argsort(unordered) if self.exchanged else unordered

    def from_instance(self, places: np.ndarray) -> np.ndarray:
        return np.asarray((np.argsort(places) if self.exchanged else places)[self.order])

    def free_locations(self) -> np.ndarray:
        return completed(self.pins, self.m)[len(self.pins) :]


def build_placement(instance: Instance) -> Placement:
    edges, distances, singles, pins, exchanged = instance.as_graph()
    may_stop()
    graph = (edges + edges.T).tocsr()
    graph.eliminate_zeros()
    weight = float(np.abs(graph.data).mean()) if graph.nnz else 1.0
    may_stop()
    space = space_of(distances, repelling=graph.data.sum() < 0)
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    graph = graph[order][:, order] / (-weight if space.reversed else weight)
    linear = (
        NO_TABLE
        if singles is None
        else in_single_precision(singles[order], 1 / weight / space.unit)
    )
    bars = _NO_BARS
    if (rules := instance.rules) and not rules.fits_a_table:
        bars = Bars(rules.bars.kinds[order], rules.bars.rows)
    nodes, places = (np.array(list(side), np.int64) for side in (pins, pins.values()))
    return Placement(
        graph,
        space,
        np.ascontiguousarray(linear),
        np.argsort(order)[nodes],
        places,
        order,
        exchanged,
        bars,
    )

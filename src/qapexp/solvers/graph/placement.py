"""A problem as a sparse graph to place in a space."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from qapexp.host.stopping import may_stop
from qapexp.problem.matrix import in_single_precision
from qapexp.problem.model import completed
from qapexp.problem.problem import Problem
from qapexp.problem.statistics import is_exchanged
from qapexp.solvers.graph.space import NO_TABLE, Space, space_of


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
    order: np.ndarray  # the index that each node has in the problem; neighbours are near in it
    exchanged: bool  # the graph is the problem's distances, and the space its flows

    @property
    def n(self) -> int:
        return int(self.graph.shape[0])

    @property
    def m(self) -> int:
        return len(self.space.metric.points)

    def to_problem(self, places: np.ndarray) -> np.ndarray:
        unordered = np.empty_like(places)
        unordered[self.order] = places
        return np.argsort(unordered) if self.exchanged else unordered

    def from_problem(self, places: np.ndarray) -> np.ndarray:
        return np.asarray((np.argsort(places) if self.exchanged else places)[self.order])

    def free_locations(self) -> np.ndarray:
        return completed(self.pins, self.m)[len(self.pins) :]

    def with_pins(self, places: np.ndarray) -> np.ndarray:
        """Each pinned node changes places with whoever is at its pin."""
        places, holders = places.copy(), np.full(self.m, -1)
        holders[places] = np.arange(self.n)
        for node, pin in zip(self.pinned.tolist(), self.pins.tolist(), strict=True):
            other, left = holders[pin], places[node]
            if other >= 0:
                places[other] = left
            places[node], holders[left], holders[pin] = pin, other, node
        return places


def build_placement(problem: Problem) -> Placement:
    exchanged = is_exchanged(problem)
    flows, distances = (problem.flows, problem.distances)[:: -1 if exchanged else 1]
    rows, columns, amounts = flows.entries
    may_stop()
    sign, apart = -1.0 if problem.maximize else 1.0, rows != columns
    one_way = coo_array((sign * amounts[apart], (rows[apart], columns[apart])), (flows.n,) * 2)
    graph = (one_way + one_way.T).tocsr()
    graph.eliminate_zeros()
    weight = float(np.abs(graph.data).mean()) if graph.nnz else 1.0
    may_stop()
    space = space_of(distances, repelling=graph.data.sum() < 0)
    graph = -graph if space.reversed else graph

    own = [
        each.at(np.arange(each.n), np.arange(each.n)).astype(np.float64)
        for each in (flows, distances)
    ]
    linear: Any = 0 if problem.linear is None else problem.linear.T if exchanged else problem.linear
    if own[0].any() and np.ptp(own[1]):
        linear = linear + np.outer(*own)
    factor = sign / weight / space.unit
    linear = in_single_precision(linear, factor) if np.ndim(linear) else NO_TABLE
    pinned, pins = (
        np.array(list(side), np.int64) for side in (problem.fixed, problem.fixed.values())
    )
    pinned, pins = (pins, pinned) if exchanged else (pinned, pins)
    order = reverse_cuthill_mckee(graph, symmetric_mode=True)
    graph, linear = graph[order][:, order] / weight, linear[order] if linear.size else linear
    return Placement(
        graph,
        space,
        np.ascontiguousarray(linear),
        np.argsort(order)[pinned],
        pins,
        order,
        exchanged,
    )

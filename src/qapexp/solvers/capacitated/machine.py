"""The locations as the sparse search needs them."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.problem.topology import Points, Shape
from qapexp.solvers.capacitated.costs import Costs
from qapexp.solvers.capacitated.room import Index, Room
from qapexp.solvers.graph.space import Metric, Space, apart, metric_of, nearest_in

Array = np.ndarray
_MOST_TABULATED = 2048  # locations, above which a table of their distances misses the cache


class Machine(NamedTuple):
    metric: Metric  # in the units of `Costs`
    near: Array  # a few of each location's nearest
    step: float  # a move's heat grows with its length up to this
    spare: float  # all the room that is left over

    @classmethod
    def of(cls, costs: Costs, space: Space, room: Room) -> "Machine":
        distances = costs.instance.distances
        if distances.n > _MOST_TABULATED and isinstance(distances, Shape | Points):
            metric, near = _scaled(space.metric, space.unit / costs.unit), space.neighbours()
        else:
            table = costs.even().astype(np.float32)
            metric, near = metric_of(np.zeros((distances.n, 1)), table=table), nearest_in(table, 4)
        # In a tree the step is the longest, so that each level is annealed at its own heat.
        step = 1.0 if space.levels is not None else _shortest_step(costs, near)
        return cls(metric, near, step, float(room.limits.sum(dtype=float) - room.sizes.sum()))


def _scaled(metric: Metric, factor: float) -> Metric:
    if metric.straight:
        return metric._replace(points=metric.points * np.float32(factor))
    return metric._replace(weights=tuple(np.float32(each * factor) for each in metric.weights))


def _shortest_step(costs: Costs, near: Array) -> float:
    distances = costs.instance.distances
    some = np.linspace(0, distances.n - 1, 200).astype(np.int64)[:, None]
    others = near[some[:, 0]] if near.size else (some + 1) % distances.n
    steps = np.abs(distances.at(some, others) - distances.at(some, some)) / costs.unit
    return float(np.median(steps[steps > 0])) if steps.any() else 1.0


@lean_jit(inline="always", fastmath=True)
def distance(metric: Metric, a: Index, b: Index) -> np.float32:
    if metric.table.size:
        return metric.table[np.uint32(a), np.uint32(b)]
    return apart(metric, metric.points, np.uint32(a), metric.points, int(b))

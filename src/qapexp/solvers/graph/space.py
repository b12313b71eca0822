"""The locations in the forms that the search needs: a metric, a map, and who is near whom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from qapexp.host.jit import lean_jit
from qapexp.host.stopping import may_stop
from qapexp.problem.huge_numbers import bridged
from qapexp.problem.statistics import is_metric
from qapexp.problem.storage import BLOCK_CELLS, SquareMatrix
from qapexp.problem.topology import Lattice, Points, Tree
from qapexp.solvers.graph import embedding

_TABLE_NEIGHBOURS = 40
_FAR = np.float32(3e38)
NO_TABLE = np.zeros((0, 0), np.float32)


class Metric(NamedTuple):
    """Distances for compiled code. With d the difference of two `points` on an axis, that adds

        weight × min(|d|, period - |d|, cap)

    which covers grids, tori and trees. `straight` takes the Euclidean norm instead. With a
    `table`, a point is its index there. The tuples' length is compiled in, so that loops unroll.
    """

    points: np.ndarray
    weights: tuple[np.float32, ...]
    periods: tuple[np.float32, ...]
    cap: np.float32
    straight: bool
    table: np.ndarray


@lean_jit(inline="always", fastmath=True)
def apart(
    metric: Metric, points: np.ndarray, here: int | np.uint32, at: np.ndarray, node: int
) -> np.float32:
    """The distance from `points[here]` to `at[node]`."""
    if metric.table.size:
        return metric.table[np.uint32(points[here, 0]), np.uint32(at[node, 0])]
    total = np.float32(0)
    for axis in range(len(metric.weights)):
        step = abs(points[here, axis] - at[node, axis])
        if metric.straight:
            total += step * step
        else:
            total += metric.weights[axis] * min(min(step, metric.periods[axis] - step), metric.cap)
    return np.sqrt(total) if metric.straight else total


@dataclass(frozen=True, eq=False)
class Space:
    """Either `chart` or `levels` says which locations belong together."""

    metric: Metric
    unit: float  # the problem's distance for 1 in `metric`
    chart: np.ndarray | None = None  # points whose plain distances resemble the true ones
    levels: np.ndarray | None = None  # [level, location]: its subtree at each level, from the top
    geometric: bool = True  # if not, the chart means little, and only the table tells who is near
    reversed: bool = False  # the table holds the longest distance less each one

    def neighbours(self) -> np.ndarray:
        """A few of the nearest others of each location."""
        if not self.geometric:
            return nearest_in(self.metric.table, _TABLE_NEIGHBOURS)
        if self.chart is None or self.chart.shape[1] == 1:  # their order says it all
            return np.zeros((len(self.metric.points), 0), np.int32)
        tree = KDTree(self.chart, balanced_tree=False, compact_nodes=False)
        wanted, parts = min(9 if self.chart.shape[1] == 2 else 13, len(self.chart)), []
        for part in np.array_split(self.chart, 1 + len(self.chart) // 20_000):
            may_stop()
            parts.append(tree.query(part, range(2, wanted + 1))[1].astype(np.int32))
        return np.concatenate(parts)


def nearest_in(table: np.ndarray, count: int) -> np.ndarray:
    wanted, parts = min(count, len(table) - 1), []
    for rows in np.array_split(np.arange(len(table)), 1 + table.size // BLOCK_CELLS):
        may_stop()
        block = table[rows]
        block[np.arange(len(rows)), rows] = np.inf
        parts.append(np.argpartition(block, wanted - 1, axis=1)[:, :wanted].astype(np.int32))
    return np.concatenate(parts)


def metric_of(
    points: np.ndarray,
    weights: np.ndarray | float = 1.0,
    periods: np.ndarray | float = float(_FAR),
    cap: float = float(_FAR),
    straight: bool = False,
    table: np.ndarray = NO_TABLE,
) -> Metric:
    axes = points.shape[1]
    weighted, periodic = (tuple(np.full(axes, each, np.float32)) for each in (weights, periods))
    return Metric(
        np.ascontiguousarray(points, np.float32),
        weighted,
        periodic,
        np.float32(cap),
        straight,
        table,
    )


def space_of(distances: SquareMatrix, repelling: bool = False) -> Space:
    """Return the distances' geometry. A table without any is reversed for `repelling` flows."""
    everyone = np.arange(distances.n)
    if isinstance(distances, Lattice):
        kept = [axis for axis, size in enumerate(distances.sizes) if size > 1] or [0]
        points = np.stack(distances.digits(everyone), 1)[:, kept]
        sizes = np.array(distances.sizes)[kept]
        if not distances.wraps:
            return Space(metric_of(points), 1, points.astype(np.float32))
        angles, radii = 2 * np.pi * (points + 0.5) / sizes, sizes / (2 * np.pi)
        circles = np.hstack([radii * np.cos(angles), radii * np.sin(angles)])
        return Space(metric_of(points, periods=sizes), 1, circles.astype(np.float32))
    if isinstance(distances, Tree):
        levels = everyone // np.array(distances.strides)[:, None]
        unit = float(distances.costs.max()) or 1
        steps = -np.diff(distances.costs, append=0) / unit
        return Space(metric_of(levels.T, steps, cap=1), unit, levels=levels)
    if isinstance(distances, Points):
        points = distances.points - distances.points.min(axis=0)
        points /= (unit := float(points.max()) or 1)
        return Space(
            metric_of(points, straight=distances.straight), unit, points.astype(np.float32)
        )
    return _space_of_table(distances, repelling)


def _space_of_table(distances: SquareMatrix, repelling: bool) -> Space:
    table, scale = np.empty((distances.n,) * 2, np.float32), distances.extent()[0] or 1
    for start, end in distances.row_blocks():
        may_stop()
        table[start:end] = distances.rows(start, end) / scale
    table = (table + table.T) / 2
    np.fill_diagonal(table, 0)
    may_stop()
    metric = metric_of(np.arange(distances.n)[:, None], table=table)
    if (levels := embedding.tree_levels(bridged(table, np.maximum))) is not None:
        return Space(metric, scale, levels=levels)
    if (points := embedding.grid_points(shape := bridged(table, np.add))) is not None:
        # Points are faster than the table, which misses the cache.
        return Space(metric_of(points) if shape is table else metric, scale, points)
    if is_metric(distances):
        return Space(metric, scale, embedding.scaled_points(shape))
    table[:] = table.max() - table if repelling else table - table.min()
    np.fill_diagonal(table, 0)
    chart = embedding.scaled_points(table)
    return Space(metric, scale, chart, geometric=False, reversed=repelling)

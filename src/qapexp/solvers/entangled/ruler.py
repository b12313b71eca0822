"""Distances for compiled code, precise enough to judge a rule by."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.problem.storage import SquareMatrix
from qapexp.problem.topology import Lattice, Points, Shape, Tree
from qapexp.solvers.capacitated.room import Index

Array = np.ndarray
NO_TABLE = np.zeros((0, 0))
_MOST_TABULATED = 1500  # locations of a shape, above which its table would miss the cache
_FAR = 1e300


class Ruler(NamedTuple):
    """A table, or else points with the formula of `graph.space.Metric`.

    That one is in single precision, and is compiled anew for each number of axes.
    """

    table: Array
    points: Array = NO_TABLE
    axes: Array = NO_TABLE  # a row of weight, period and cap for each
    is_straight: bool = False


def needs_no_table(distances: SquareMatrix) -> bool:
    return isinstance(distances, Shape | Points) and distances.n > _MOST_TABULATED


def ruler_of(distances: SquareMatrix, unit: float = 1.0) -> Ruler:
    """Return the distances, divided by `unit`."""
    everyone = np.arange(distances.n)
    if not needs_no_table(distances):
        return Ruler(np.ascontiguousarray(distances.table / unit))
    if isinstance(distances, Lattice):
        points = np.stack(distances.digits(everyone), axis=1)
        axes = [(1 / unit, size if distances.wraps else _FAR, _FAR) for size in distances.sizes]
    elif isinstance(distances, Tree):
        points = everyone[:, None] // np.array(distances.strides)
        axes = [(step / unit, _FAR, 1) for step in -np.diff(distances.costs, append=0)]
    else:
        assert isinstance(distances, Points)
        points, axes = distances.points, [(1 / unit, _FAR, _FAR)] * distances.points.shape[1]
    is_straight = isinstance(distances, Points) and distances.straight
    return Ruler(NO_TABLE, np.ascontiguousarray(points * 1.0), np.array(axes), is_straight)


@lean_jit(inline="always")
def between(ruler: Ruler, a: Index, b: Index) -> float:
    return ruler.table[np.uint32(a), np.uint32(b)] if ruler.table.size else _by_formula(ruler, a, b)


@lean_jit(no_cpython_wrapper=True)
def _by_formula(ruler: Ruler, a: Index, b: Index) -> float:
    total = 0.0
    for axis in range(len(ruler.axes)):
        step = abs(ruler.points[a, axis] - ruler.points[b, axis])
        step = ruler.axes[axis, 0] * min(min(step, ruler.axes[axis, 1] - step), ruler.axes[axis, 2])
        total += step * step if ruler.is_straight else step
    return np.sqrt(total) if ruler.is_straight else total

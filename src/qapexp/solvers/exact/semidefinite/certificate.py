"""A bound in whole numbers from any prices at all.

For any matrix G, xᵀ G Gᵀ x is a sum of squares, so taking it off the cost can only lower that. G is
rounded to whole numbers first, and its product is exact. What is left is rebalanced, exactly too,
and bounded as by Gilmore and Lawler. Floats only decide how close the bound is.
"""

import functools
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.jit import lean_jit
from qapexp.solvers.exact.assignment import BARRED, Workspace, assign, new_workspace
from qapexp.solvers.exact.semidefinite.eigen import negative_factor
from qapexp.solvers.exact.semidefinite.lifted import Lifted, flat, rebalanced

Array = np.ndarray
_LARGEST = 2.0**51  # of one term. Sums of whole floats are exact up to 2⁵³, and BARRED is 2⁵⁶
_IMPOSSIBLE = BARRED // 8  # and more, for a sum of costs


class Certificate(NamedTuple):
    bound: int
    rises: Array  # by how much each facility at each location raises it at least


def certify(
    lifted: Lifted, barred: Array, pulled: Array, factor: Array, unit: float
) -> Certificate | None:
    """Return a proved bound, or None if the prices are too large for exact arithmetic."""
    whole, form = np.rint(factor.astype(np.float64) * unit**0.5), pulled.astype(np.float64) * unit
    sizes = np.square(whole).sum(axis=1).max(), np.abs(form).max()
    if not all(size < _LARGEST for size in sizes):
        return None
    matrix = rebalanced(lifted.matrix, form)
    flat(matrix)[:] -= (whole @ whole.T).astype(np.int64)
    if not _fits(matrix):
        return None
    workspace = new_workspace(len(barred))
    singles = np.empty(barred.shape, np.int64)
    _least_with_each(matrix, np.ascontiguousarray(barred), singles, workspace)
    if not _fits(singles):
        return None
    workspace.costs[:] = singles
    least = assign(workspace, len(barred), _IMPOSSIBLE)
    rises = singles - workspace.row_prices[:, None] - workspace.column_prices
    return Certificate(lifted.constant + least, np.maximum(rises, 0) * (least < _IMPOSSIBLE))


@functools.cache
@compiling("the bound")
def prepare() -> None:
    two = Lifted(np.zeros((2,) * 4, np.int64), 0)
    certify(two, np.zeros((2, 2), bool), two.matrix, np.zeros((4, 1)), 1.0)
    negative_factor(np.eye(2, dtype=np.float32))  # which loads LAPACK


def _fits(costs: Array) -> bool:
    """Whether `assign` can take these costs: negative ones must not hide a barred one."""
    return bool(costs.min(axis=-1).clip(max=0).sum(axis=-1).min() > -_IMPOSSIBLE)


@lean_jit()
def _least_with_each(matrix: Array, barred: Array, singles: Array, workspace: Workspace) -> None:
    m = len(singles)
    for i in range(m):
        for k in range(m):
            singles[i, k] = BARRED
            if barred[i, k]:
                continue
            for row in range(m - 1):
                for column in range(m - 1):
                    j, place = row + (row >= i), column + (column >= k)
                    workspace.costs[row, column] = (
                        BARRED if barred[j, place] else matrix[i, k, j, place]
                    )
            singles[i, k] = min(matrix[i, k, i, k] + assign(workspace, m - 1, _IMPOSSIBLE), BARRED)

"""Hahn and Grant's dual ascent on the level-1 RLT bound.

With m facilities left, any way to place them costs

    bound + sum of singles[i, p(i)] + sum over i < j of pairs[i, p(i), j, p(j)]

and no term is negative. Each step moves costs between the terms without changing that sum, or only
lowers them, in whole numbers. So `bound` is a true lower bound whatever is rounded.
"""

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.exact.assignment import BARRED, Workspace, assign

Array = np.ndarray
CAP = 2**52  # on one cost, and above any room below the best answer


@lean_jit(inline="always")
def cell(m: int, i: int, k: int, j: int, place: int) -> np.uint64:
    """Return the index of the pair of i at k and j at `place`, for i < j."""
    return np.uint64(((j * (j - 1) // 2 + i) * m + k) * m + place)


def pair_cells(m: int) -> int:
    return m * (m - 1) // 2 * m * m


@lean_jit(inline="always")
def _run(m: int, i: int, k: int, j: int) -> tuple[np.uint64, np.uint64]:
    """The first cell and the stride of the pairs of i at k with j anywhere."""
    return (cell(m, i, k, j, 0), np.uint64(1)) if i < j else (cell(m, j, 0, i, k), np.uint64(m))


@lean_jit()
def ascend(
    pairs: Array, singles: Array, shares: Array, m: int, room: int, workspace: Workspace
) -> tuple[int, int]:
    """Make one round of the ascent. Return the bound's rise, and how many singles stay open.

    A single that cannot stay within `room` of the bound is BARRED.
    """
    costs, u, v = workspace.costs, workspace.row_prices, workspace.column_prices
    for i in range(m):  # the singles go back into their pairs
        for k in range(m):
            shares[i, k] = BARRED if singles[i, k] >= room else singles[i, k] // (m - 1)
            singles[i, k] = (
                BARRED if singles[i, k] >= room else singles[i, k] - shares[i, k] * (m - 1)
            )
    solved = 0
    for i in range(m):
        for k in range(m):
            if singles[i, k] == BARRED:
                continue
            # Take half of each pair that its other end has still to see, and all of the others.
            for row in range(m - 1):
                j = row + (row >= i)
                first, stride = _run(m, i, k, j)
                for column in range(m - 1):
                    place = np.uint64(column + (column >= k))
                    at, share = first + stride * place, shares[np.uint64(j), place]
                    if j > i:
                        pairs[at] = min(pairs[at] + shares[i, k] + share, CAP)
                    costs[row, column] = BARRED if share == BARRED else pairs[at] >> (j > i)
            solved += 1
            singles[i, k] += assign(workspace, m - 1, room)
            if singles[i, k] >= room:
                singles[i, k] = shares[i, k] = BARRED
                continue
            for row in range(m - 1):
                first, stride = _run(m, i, k, row + (row >= i))
                for column in range(m - 1):
                    at = first + stride * np.uint64(column + (column >= k))
                    pairs[at] -= u[row] + v[column]
    return settle(singles, m, room, workspace), solved


@lean_jit()
def settle(singles: Array, m: int, room: int, workspace: Workspace) -> int:
    """Move all that can be moved from the singles into the bound. Returns how much that is."""
    for i in range(m):
        for k in range(m):
            workspace.costs[i, k] = singles[i, k]
    rise = assign(workspace, m, room)
    for i in range(m if rise < room else 0):
        for k in range(m):
            reduced = singles[i, k] - workspace.row_prices[i] - workspace.column_prices[k]
            singles[i, k] = BARRED if reduced >= room - rise else reduced
    return min(rise, room)


@lean_jit(inline="always")
def singles_after(pairs: Array, singles: Array, m: int, i: int, k: int, after: Array) -> None:
    """Write the other facilities' single costs, once i is at k, into `after`."""
    for row in range(m - 1):
        j = row + (row >= i)
        first, stride = _run(m, i, k, j)
        for column in range(m - 1):
            place = np.uint64(column + (column >= k))
            single = singles[np.uint64(j), place]
            after[row, column] = (
                BARRED if single == BARRED else single + pairs[first + stride * place]
            )


@inner_jit()
def pairs_after(pairs: Array, m: int, i: int, k: int, after: Array) -> None:
    """Write the other facilities' pair costs, once i is at k, into `after`."""
    to = np.uint64(0)
    for second in range(1, m - 1):
        for first in range(second):
            for here in range(m - 1):
                at = cell(m, first + (first >= i), here + (here >= k), second + (second >= i), 0)
                for there in range(m - 1):
                    after[to + np.uint64(there)] = pairs[at + np.uint64(there + (there >= k))]
                to += np.uint64(m - 1)


@inner_jit()
def look_ahead(
    pairs: Array, singles: Array, m: int, room: int, workspace: Workspace, rises: Array
) -> None:
    """Write into `rises` how far the bound rises at least with each facility at each place."""
    for i in range(m):
        for k in range(m):
            if singles[i, k] < room:
                singles_after(pairs, singles, m, i, k, workspace.costs)
                rises[i, k] = singles[i, k] + assign(workspace, m - 1, room - singles[i, k])
            if singles[i, k] >= room or rises[i, k] >= room:
                singles[i, k] = rises[i, k] = BARRED

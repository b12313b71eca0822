"""The linear assignment problem in whole numbers, by shortest augmenting paths."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.moved import forwarding

if not TYPE_CHECKING:  # for the released `Desk` and `new_desk`
    __getattr__ = forwarding(__name__)

Array = np.ndarray
BARRED = 2**56  # far above any sum of real costs, and far below an overflow
_UNREACHED = 2**62


class Workspace(NamedTuple):
    """One thread's space for solving them."""

    costs: Array
    row_prices: Array
    column_prices: Array
    holders: Array
    waiting: Array  # rows without a column
    slack: Array
    previous: Array
    order: Array  # of the columns: those not yet reached come first


def new_workspace(n: int) -> Workspace:
    holders, waiting, previous, order = np.zeros((4, n), np.uint32)
    u, v, slack = np.zeros((3, n), np.int64)
    return Workspace(np.zeros((n, n), np.int64), u, v, holders, waiting, slack, previous, order)


@lean_jit()
def assign(workspace: Workspace, n: int, enough: int) -> int:
    """The least sum for the first n × n costs, or any lower bound on it from `enough` on.

    It is the sum of the prices, and no cost is below its row's and its column's together.
    """
    costs, u, v, holders, waiting, slack, previous, order = workspace
    nobody, total, left = np.uint32(n), 0, 0
    for j in range(n):
        v[j], holders[j] = _UNREACHED, nobody
    for i in range(n):
        least = _UNREACHED
        for j in range(n):
            least = min(least, costs[i, j])
        for j in range(n):
            v[j] = min(v[j], costs[i, j] - least)
        u[i] = least
        total += least
    for j in range(n):
        total += v[j]
    if total >= enough:
        return total
    for i in range(n):
        chosen = nobody
        for j in range(n):
            chosen = (
                np.uint32(j) if (costs[i, j] - v[j] == u[i]) & (holders[j] == nobody) else chosen
            )
        if chosen == nobody:
            waiting[left] = i
            left += 1
        else:
            holders[chosen] = i

    for number in range(left):
        start = row = waiting[number]
        for j in range(n):
            slack[j], order[j] = _UNREACHED, j
        open_, column, reach = n, nobody, 0
        while row != nobody:  # Dijkstra's, until a free column is reached
            base, nearest = reach - u[row], _UNREACHED
            for k in range(open_):
                j = order[k]
                way = base + costs[row, j] - v[j]
                shorter = way < slack[j]
                previous[j] = column if shorter else previous[j]
                slack[j] = way = way if shorter else slack[j]
                # One minimum finds the nearest column, a free one among equals, and its index.
                nearest = min(
                    nearest, min(way, BARRED >> 2) * 128 + 64 * (holders[j] != nobody) + k
                )
            reach, at = nearest >> 7, np.uint32(nearest & 63)
            if total + reach >= enough:
                return total + reach
            open_ -= 1
            column = order[at]
            order[at], order[np.uint32(open_)] = order[np.uint32(open_)], column
            row = holders[column]
        for k in range(open_ + 1, n):
            j = order[np.uint32(k)]
            v[j] -= reach - slack[j]
            u[holders[j]] += reach - slack[j]
        u[start] += reach
        total += reach
        while column != nobody:
            before = previous[column]
            holders[column] = start if before == nobody else holders[before]
            column = before
    return total

"""Shrinks the huge numbers that stand for "never" or "always", to just outweigh the rest.

Beside 1e20, all other costs are lost in fixed point and in single precision, and they set no
temperature. A smaller number that still outweighs them leaves the best answers the same.
"""

import math
from typing import NamedTuple

import numpy as np

from qapexp.problem.goal_limit import limit_from_extents
from qapexp.problem.matrix import as_numbers
from qapexp.problem.problem import Problem
from qapexp.problem.storage import Dense, Sparse, SquareMatrix
from qapexp.problem.topology import Tree

_HUGE = 1e6  # below which a number is taken for what it says
_GAP = 2.0**10  # the least factor between the ordinary entries of a matrix and its huge ones
_WORTH_IT = 4  # the least factor by which they are shrunk
_MOST_UNEQUAL = 64  # the greatest factor that is left between two of them
_OUTLIER = 32  # times an ordinary distance, above which a way counts as barred
_MOST_DETOURS = 10**8  # that are compared, to bridge such ways
_FLOWS, _DISTANCES, _LINEAR = range(3)


class Shrunk(NamedTuple):
    problem: Problem
    is_relaxation: bool  # no goal has risen, so its lower bounds hold for the original too


class _Tier(NamedTuple):
    """The huge entries among the stored values of one matrix."""

    values: np.ndarray
    is_huge: np.ndarray
    least: float  # of their magnitudes
    is_one_number: bool  # with at most an ordinary cost added to it

    def resized(self, size: float) -> np.ndarray:
        """Return all values, with the least of the huge ones at `size`."""
        huge = np.abs(self.values[self.is_huge])
        if self.is_one_number:
            sizes = size + (huge - huge.min())
        else:
            sizes = np.floor(size * np.minimum(huge / self.least, _MOST_UNEQUAL))
        values = self.values.astype(np.float64)
        values[self.is_huge] = np.copysign(sizes, values[self.is_huge])
        return values


def shrunk(problem: Problem) -> Shrunk | None:
    """Return the minimising problem with its huge numbers shrunk, or None if it has none."""
    tiers = {side: tier for side in range(3) if (tier := _tier_of(_stored(problem, side)))}
    avoidable = {side for side, tier in tiers.items() if _is_avoidable(problem, side, tier)}
    if tiers.keys() - avoidable:
        # An answer pays for some of them, so they must keep their weights among each other.
        side = max(tiers, key=lambda side: tiers[side].least * _least_weight(problem, side))
        tiers = {side: tiers[side]} if side in avoidable or tiers[side].is_one_number else {}
    if not tiers:
        return None
    ordinary = _with_values(problem, {side: tier.resized(0) for side, tier in tiers.items()})
    values = {}
    for side, tier in tiers.items():
        size = 2.0 ** math.frexp(2 * ordinary.goal_limit / _least_weight(problem, side))[1]
        if ordinary.goal_limit and _WORTH_IT * size <= tier.least:
            values[side] = tier.resized(size if tier.is_one_number else max(size, 1))
    only_adds = all(_only_adds(problem, side, tiers[side]) for side in values)
    return Shrunk(_with_values(problem, values), only_adds) if values else None


def bridged(table: np.ndarray, join: np.ufunc) -> np.ndarray:
    """Return symmetric distances with a detour for each barred way, scaled to a longest of 1.

    A few such ways would hide the geometry of all others. `join` gives a detour's length from its
    two legs: their sum, or in a tree the longer. With nothing to bridge, this returns `table`.
    """
    ordinary = _OUTLIER * np.median(table[:: max(1, len(table) // 64)])
    if not 0 < ordinary < table.max():
        return table
    rows, columns = np.nonzero(np.triu(table > ordinary))
    if len(rows) * len(table) > _MOST_DETOURS:
        return table
    shape = table.copy()
    for part in np.array_split(np.arange(len(rows)), 1 + len(rows) * len(table) // 10**6):
        i, j = rows[part], columns[part]
        shape[i, j] = shape[j, i] = join(table[i], table[j]).min(axis=1)
    return shape / shape.max() if shape.max() <= ordinary else table


def _stored(problem: Problem, side: int) -> np.ndarray:
    """Return the values from which a matrix is made. A grid or a list of points has none."""
    if side == _LINEAR:
        return np.zeros(1) if problem.linear is None else problem.linear
    square = (problem.flows, problem.distances)[side]
    if isinstance(square, Tree):
        return square.costs
    if square.extent()[0] < _HUGE or not isinstance(square, Dense | Sparse):
        return np.zeros(1)
    return square.table if isinstance(square, Dense) else np.append(square.csr.data, 0)


def _with_values(problem: Problem, values: dict[int, np.ndarray]) -> Problem:
    def rebuilt(square: SquareMatrix, side: int) -> SquareMatrix:
        if side not in values:
            return square
        numbers = values[side]
        if (numbers == np.rint(numbers)).all() and np.abs(numbers).max() < 2**53:
            numbers = numbers.astype(np.int64)
        if isinstance(square, Sparse):
            csr = square.csr.astype(numbers.dtype)
            csr.data[:] = numbers[:-1]
            csr.eliminate_zeros()
            return Sparse(csr)
        return Tree(square.sizes, numbers) if isinstance(square, Tree) else Dense(numbers)

    squares = rebuilt(problem.flows, _FLOWS), rebuilt(problem.distances, _DISTANCES)
    linear = as_numbers(values[_LINEAR], "linear") if _LINEAR in values else problem.linear
    if limit_from_extents(squares[0].extent(), squares[1].extent(), linear) >= 2.0**62:
        linear = np.zeros((problem.n, problem.n_locations)) if linear is None else linear * 1.0
    return problem.with_costs(*squares, linear, problem.name)


def _tier_of(values: np.ndarray) -> _Tier | None:
    if max(values.max(), -values.min()) < _HUGE:
        return None
    sizes = np.abs(values, dtype=np.float64)
    distinct = np.unique(sizes)
    gaps = np.flatnonzero((distinct[1:] >= _HUGE) & (distinct[1:] / _GAP >= distinct[:-1]))
    if not len(gaps):
        return None
    # The step up from zero counts only if there is no other, since any data may begin with it.
    below = gaps[1] if len(gaps) > 1 and not distinct[gaps[0]] else gaps[0]
    ordinary, least = distinct[below : below + 2]
    is_one_number = distinct[-1] - least <= min(_GAP * ordinary, least / _GAP)
    return _Tier(values, sizes >= least, float(least), bool(is_one_number))


def _partner(problem: Problem, side: int) -> np.ndarray:
    """Return the values by which a matrix's entries are multiplied, or a large part of them."""
    if side == _LINEAR:
        return np.ones(1)
    other = (problem.distances, problem.flows)[side]
    if isinstance(other, Sparse):
        return np.append(other.csr.data, 0)
    return other.table if isinstance(other, Dense) else other.rows(*other.row_blocks()[0])


def _least_weight(problem: Problem, side: int) -> float:
    """Return the least by which a move can change the factor of one of a matrix's entries."""
    values = np.unique(np.append(_partner(problem, side), 0)).astype(np.float64)
    steps, zero = np.diff(values), int(values.searchsorted(0))
    # A huge entry draws the least or the greatest factors, so the steps among those count.
    near = np.r_[steps[:8], steps[-8:], steps[max(zero - 1, 0) : zero + 1]]
    return float(near.min()) if len(near) else 1.0


def _only_adds(problem: Problem, side: int, tier: _Tier) -> bool:
    huge, partner = tier.values[tier.is_huge], _partner(problem, side)
    return bool(min(huge.min(), partner.min()) >= 0 or max(huge.max(), partner.max()) <= 0)


def _is_avoidable(problem: Problem, side: int, tier: _Tier) -> bool:
    """Whether a good answer is likely to pay for none of the huge entries."""
    if not _only_adds(problem, side, tier):
        return False
    if side != _LINEAR:
        squares = problem.flows, problem.distances
        if not all(isinstance(each, Dense | Sparse) for each in squares):
            return False
        if problem.capacities:
            return side == _DISTANCES
        zeros = problem.n_locations * (problem.n_locations - 1) - len(
            squares[1 - side].entries.rows
        )
        huge = np.count_nonzero(tier.is_huge)
        return bool(huge - (tier.is_huge.ndim == 2 and tier.is_huge.trace()) <= max(zeros, 0))
    if problem.capacities:
        return not tier.is_huge.all(axis=1).any()
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import maximum_bipartite_matching

    return bool((maximum_bipartite_matching(csr_array(~tier.is_huge), "column") >= 0).all())

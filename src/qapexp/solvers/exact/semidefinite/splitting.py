"""The doubly non-negative relaxation, by the splitting of Peaceman and Rachford.

Y stands for x xᵀ. One copy of it is semidefinite, and lies on the face where all rows and columns
of x have one sum. Another is non-negative, and 0 at the pairs that cannot be. The prices pull the
two together. All of this is in single precision: certificate.py turns the prices into a bound that
holds however poor they are.
"""

from typing import NamedTuple

import numpy as np

from qapexp.solvers.exact.semidefinite.eigen import negative_factor
from qapexp.solvers.exact.semidefinite.lifted import (
    Lifted,
    add_both_ways,
    compatible,
    diagonal_of,
    flat,
    off_face,
    pinned,
    without,
)

Array = np.ndarray
_PENALTY = 0.15  # for costs of norm 1. Half or twice that takes a fifth more iterations
_CHILD = 0.35  # of its parent's penalty, which suits a start that is nearly right
_LEAST = 0.04  # of the first penalty
_STEP = np.float32(0.9)  # of the prices, after each of the two projections


class Iterate(NamedTuple):
    pairs: Array  # Y
    prices: Array
    unit: float  # the cost that 1 stands for
    least_unit: float  # so that deep in the tree the penalty does not vanish

    @classmethod
    def first(cls, lifted: Lifted) -> "Iterate":
        m = len(lifted.matrix)
        norm = float(np.linalg.norm(lifted.matrix.astype(np.float64).ravel()))
        unit = _PENALTY * max(norm, 1)
        return cls(_uniform(m), np.zeros((m,) * 4, np.float32), unit, _LEAST * unit)

    def with_pin(self, facility: int, location: int) -> "Iterate":
        """Return a child's iterate, which keeps its parent's prices and so its parent's bound."""
        pairs = without(self.pairs, facility, location)
        own = self.prices[facility, location, facility, location] / len(pairs) ** 2
        pairs *= len(pairs) ** 2 / max(float(pairs.sum()), 1e-3)
        prices = pinned(self.prices, facility, location) + own
        factor = max(_CHILD, self.least_unit / self.unit)
        return Iterate(pairs, prices / np.float32(factor), self.unit * factor, self.least_unit)


def _uniform(m: int) -> Array:
    pairs = compatible(m) / np.float32(m * (m - 1))
    diagonal_of(pairs)[:] = 1 / m
    return np.asarray(pairs, np.float32)


class Splitting:
    def __init__(self, lifted: Lifted, barred: Array, state: Iterate) -> None:
        self._pairs, self._prices, self.unit, self._least_unit = state
        self._costs = (lifted.matrix / self.unit).astype(np.float32)
        self.bar(barred)
        self._level = 0.0
        self.pulled = self._pairs  # the form whose projection `factor` belongs to
        self.factor = np.zeros((len(barred) ** 2, 0), np.float32)

    @property
    def state(self) -> Iterate:
        return Iterate(self._pairs, self._prices, self.unit, self._least_unit)

    def bar(self, barred: Array) -> None:
        is_open = compatible(len(barred)) & ~barred & ~barred[:, :, None, None]
        self._open = is_open.astype(np.float32)

    def iterate(self) -> None:
        """Make one iteration. If the run ends in it, all is as it was."""
        pulled = self._pairs + self._prices
        by_facility, by_location = off_face(pulled)
        definite = add_both_ways(pulled, -by_facility, -by_location)
        factor = negative_factor(flat(definite))
        flat(definite)[:] += factor @ factor.T
        prices = self._prices + _STEP * (self._pairs - definite)
        self._pairs = self._non_negative(definite - self._costs - prices)
        self._prices = prices + _STEP * (self._pairs - definite)
        self.pulled, self.factor = pulled, factor

    def _non_negative(self, wanted: Array) -> Array:
        """Return the nearest non-negative matrix with m on its diagonal, and m (m - 1) off it."""
        m = len(wanted)
        singles = _simplex(diagonal_of(wanted), diagonal_of(self._open) > 0, m)
        diagonal_of(wanted)[:] = -1e30
        for _ in range(30):  # Newton's method, from the level of the last iteration
            pairs = np.maximum(wanted - np.float32(self._level), 0)
            pairs *= self._open
            excess, used = float(pairs.sum()) - m * (m - 1), np.count_nonzero(pairs > 0)
            if abs(excess) < 1e-5 * m * m:
                break
            self._level += excess / used if used else -abs(self._level) - 1
        diagonal_of(pairs)[:] = singles
        return np.asarray(pairs)


def _simplex(wanted: Array, is_open: Array, total: float) -> Array:
    ranked = np.sort(wanted[is_open])[::-1]
    levels = (np.cumsum(ranked) - total) / np.arange(1, len(ranked) + 1)
    return np.asarray(np.maximum(wanted - levels.max(initial=-1e30), 0) * is_open)

"""A problem's costs as whole numbers for the ascent, rounded down where they must be rounded."""

import functools
import math
from fractions import Fraction

import numpy as np

from qapexp.problem.instance import Instance
from qapexp.problem.model import fold_pins, unfolded
from qapexp.problem.problem import Goal
from qapexp.problem.symmetry import Symmetry, find_symmetry
from qapexp.solvers.exact.ascent import CAP, ascend, settle
from qapexp.solvers.exact.assignment import BARRED
from qapexp.solvers.exact.cubic_bounds import TOLERANCE
from qapexp.solvers.exact.tree import NO_HOME, SearchTree, new_tree

_BITS = 49  # for the sum of the largest values that a goal's terms can have
BEYOND = 2 ** (_BITS + 1)  # any cost
_PENALTY = 2.0  # for breaking a pair rule, in the greatest difference between two pairs' costs


class Root:
    def __init__(self, instance: Instance) -> None:
        self._instance, self._folded = instance, fold_pins(instance)
        flow, distance, linear = self._folded[:3]
        self.n = len(flow)
        f, d, c = (np.abs(matrix, dtype=np.float64) for matrix in (flow, distance, linear))
        self._shift = _BITS - math.frexp(f.sum() * d.max() + c.max(axis=1).sum() or 1.0)[1]
        self.barred = self._folded.barred(instance)

    def costs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the costs of each two facilities at any two locations, and those of each one."""
        pairs, singles = self._unscaled
        pairs = self._scaled(pairs)
        # A lawful answer pays no penalty, so any is valid. A huge one would drown the floats.
        if self._unlawful is not None:
            pairs += self._unlawful * int(min(_PENALTY * np.ptp(pairs), BEYOND // self.n**2))
        return pairs, self._scaled(singles)

    @functools.cached_property
    def _unlawful(self) -> np.ndarray | None:
        """The cells of the pairs' costs that break a pair rule."""
        if not (rules := self._instance.posed.pair_rules):
            return None
        (*_, free, spots, _), n, book = self._folded, self.n, rules.book
        unlawful = np.zeros((n * (n - 1) // 2, n, n), bool)
        for pair in np.flatnonzero(np.isin([book.firsts, book.seconds], free).all(axis=0)).tolist():
            i, j = sorted(free.searchsorted([book.firsts[pair], book.seconds[pair]]))
            unlawful[j * (j - 1) // 2 + i] |= ~rules.lawful(pair, spots, spots)
        return unlawful & ~np.eye(n, dtype=bool)

    @functools.cached_property
    def _homes(self) -> tuple[np.ndarray, int]:
        """Each free facility's home as in `SearchTree`, and the moves that the pins leave them."""
        homes, (*_, free, spots, _) = np.full(self.n, NO_HOME), self._folded
        if not (limit := self._instance.posed.move_limit):
            return homes, self.n
        own = limit.homes[free]
        homes[: len(free)] = np.where(np.isin(own, spots), spots.searchsorted(own), self.n)
        homes[: len(free)][own < 0] = NO_HOME
        pins = self._instance.pins.items()
        return homes, limit.most - sum(limit.homes[i] not in (pin, -1) for i, pin in pins)

    def new_tree(self) -> SearchTree:
        return new_tree(self.n, *self._homes)

    @functools.cached_property
    def _unscaled(self) -> tuple[np.ndarray, np.ndarray]:
        flow, distance, linear = self._folded[:3]
        n, apart = self.n, ~np.eye(self.n, dtype=bool)
        later, earlier = np.tril_indices(n, -1)
        there, back = flow[earlier, later, None, None], flow[later, earlier, None, None]
        pairs = there * (distance * apart) + back * (distance.T * apart)
        return pairs, linear + np.outer(flow.diagonal(), distance.diagonal())

    @functools.cached_property
    def _step(self) -> int:
        """Return the whole number of which the difference of any two goals is a multiple."""
        return math.gcd(*(int(np.gcd.reduce(each, axis=None)) for each in self._unscaled)) or 1

    def fill(self, tree: SearchTree) -> None:
        """Make the root the tree's node at depth 0."""
        (pairs, singles), n, apart = self.costs(), self.n, ~np.eye(self.n, dtype=bool)
        floors, lowest = pairs[:, apart].min(axis=1), singles.min(axis=1)
        pairs -= floors[:, None, None]
        if self._unlawful is not None:
            pairs[self._unlawful] = CAP
        tree.pairs[: pairs.size] = pairs.ravel()
        tree.singles[0] = np.where(self.barred, BARRED, singles - lowest[:, None])
        tree.bounds[0], tree.free[0] = floors.sum() + lowest.sum(), np.arange(n)

    def ascend(self, tree: SearchTree, cut: int, first: bool) -> float:
        """One round at depth 0. Returns the share of the room below `cut` that it closes."""
        room, singles = cut - int(tree.bounds[0]), tree.singles[0]
        if room <= 0:
            return 0.0
        rise = (
            settle(singles, self.n, room, tree.workspace)
            if first
            else ascend(tree.pairs, singles, tree.scratch[0], self.n, room, tree.workspace)[0]
        )
        tree.bounds[0] += rise
        return rise / room

    def bound(self, rounds: int) -> Goal:
        """Return the bound of so many rounds, without any answer to compare with."""
        self.fill(tree := self.new_tree())
        for number in range(rounds):
            self.ascend(tree, BEYOND, first=not number)
        return self.cost_for(int(tree.bounds[0]))

    def symmetries(self) -> tuple[Symmetry, Symmetry]:
        flow, distance, linear = self._folded[:3]
        own = np.unique(linear, return_inverse=True)[1].reshape(linear.shape)
        own[self.barred] = -1
        own[(self._homes[0][:, None] == np.arange(self.n)) & ~self.barred] += own.size + 1
        # The rules go by distance, so they keep the locations' symmetries but not the facilities'.
        marks = np.where(self._homes[0] == NO_HOME, -1, 0)
        if rules := self._instance.posed.pair_rules:
            ruled = np.isin(self._folded.facilities, [rules.book.firsts, rules.book.seconds])
            marks[np.flatnonzero(ruled)] = 1 + np.flatnonzero(ruled)
            spots = self._folded.locations
            distance = _joint(distance, rules.distances.between(spots, spots))
        return find_symmetry(flow, np.c_[own, marks]), find_symmetry(distance, own.T)

    def places(self, permutation: np.ndarray) -> np.ndarray:
        """Return each facility's location, from a permutation of the free ones."""
        return unfolded(
            self._instance, self._folded.facilities, self._folded.locations, permutation
        )

    def cut_for(self, cost: Goal) -> int:
        """Return the bound from which on a node holds nothing better than the instance's `cost`."""
        is_integer = self._instance.is_integer
        margin = self._step if is_integer else Fraction(TOLERANCE * abs(cost))
        scaled = (Fraction(cost) - Fraction(self._folded.constant) - margin) * Fraction(
            2
        ) ** self._shift
        return math.floor(scaled) + 1 if is_integer else math.ceil(scaled)

    def cost_for(self, bound: int) -> Goal:
        cost = bound / Fraction(2) ** self._shift
        if self._instance.is_integer:
            return self._folded.constant + math.ceil(cost / self._step) * self._step
        return self._folded.constant + float(cost)

    def _scaled(self, costs: np.ndarray) -> np.ndarray:
        if self._instance.is_integer:
            return costs << self._shift if self._shift >= 0 else costs >> -self._shift
        # A unit is more than the error of a product of floats.
        return np.asarray(np.floor(np.ldexp(costs, self._shift)).astype(np.int64) - (costs != 0))


def _joint(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a matrix whose cells are equal where those of both are."""
    one, other = (np.unique(each, return_inverse=True)[1].ravel() for each in (first, second))
    return np.asarray(one * second.size + other).reshape(first.shape)

"""How far two answers differ, but for mirror images and exchanges of identical facilities."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from qapexp.problem.mirror_images import best_symmetry
from qapexp.problem.naming import Names
from qapexp.problem.problem import Problem

Array = np.ndarray


class Sameness(Protocol):
    kinds: Array  # by facility: the first of those that are identical to it

    def nearest_image(self, earlier: Array, answer: Array) -> Array:
        """Return the mirror image of `earlier` that has the most in common with `answer`."""

    def stays(self, image: Array, answer: Array) -> Array:
        """Mark the facilities of `answer` that stand where they, or their like, do in `image`."""


class Unlike(NamedTuple):
    """The constraint that an answer differs from each earlier one."""

    sameness: Sameness
    earlier: tuple[Array, ...]
    least: int  # facilities that must stand elsewhere
    hints: tuple[Array, ...] = ()  # good answers, of which some may differ enough
    kind: str = "alternatives"

    def too_near(self, answer: Array) -> Array | None:
        """Return an image of an earlier answer from which this one differs too little."""
        for each in self.earlier:
            image = self.sameness.nearest_image(each, answer)
            if np.count_nonzero(~self.sameness.stays(image, answer)) < self.least:
                return image
        return None

    def breach(self, places: Array, facilities: Names, locations: Names) -> str | None:
        if self.too_near(places) is None:
            return None
        return f"fewer than {self.least} facilities elsewhere than an earlier alternative does"


def least_differing(share: float, n: int) -> int:
    return max(1, math.ceil(share * n - 1e-9))


class SamePlaces:
    """A symmetry of the locations keeps all distances, capacities, costs of placing and rules."""

    def __init__(self, problem: Problem) -> None:
        n, m, layers = problem.n, problem.n_locations, problem.all_layers
        own = np.zeros((n, m), np.uint64) if problem.linear is None else coded(problem.linear)
        if problem.rules:
            own = coded(own, problem.rules.barred)
        own[list(problem.fixed), list(problem.fixed.values())] += np.uint64(1)
        units = problem.capacities
        sizes, room = (units.demands, coded(units.limits, units.floors)) if units else (0, 0)
        ties = coded(*(layer.flows.table for layer in layers), rule_table(problem))
        self.kinds = twins(ties, coded(hashed(own), sizes))
        self._table = coded(*(_rounded(layer.distances.table) for layer in layers)).view(np.int64)
        colours = coded(hashed(own.T), room)
        self._are_alike = colours[:, None] == colours

    def nearest_image(self, earlier: Array, answer: Array) -> Array:
        scores = np.where(self._are_alike, 0.0, -np.inf)
        old, new = (self.kinds * len(earlier) + self.ranks(each) for each in (earlier, answer))
        starts, ends = np.nonzero(old[:, None] == new)
        np.add.at(scores, (earlier[starts], answer[ends]), 1)
        return np.asarray(best_symmetry(self._table, scores)[earlier])

    def stays(self, image: Array, answer: Array, ranks: Array | None = None) -> Array:
        """`answer` may be many answers, whose `ranks` are known."""
        counts = np.zeros((len(image), len(self._table)), np.int16)
        np.add.at(counts, (self.kinds, image), 1)
        return np.asarray(
            (self.ranks(answer) if ranks is None else ranks) < counts[self.kinds, answer]
        )

    def ranks(self, answers: Array) -> Array:
        """Return for each facility how many of its like before it share its location."""
        ranks = np.zeros(answers.shape, np.int16)
        for i in np.flatnonzero(self.kinds != np.arange(len(self.kinds))).tolist():
            before = np.flatnonzero(self.kinds[:i] == self.kinds[i])
            ranks[..., i] = (answers[..., before] == answers[..., i, None]).sum(axis=-1)
        return ranks


def coded(*tables: Array | int) -> Array:
    """Return a hash for each cell, of what all the tables have there."""
    code = np.zeros(np.shape(tables[0]), np.uint64)
    for table in map(np.asarray, tables):
        wide = (table + 0.0) if table.dtype.kind == "f" else table.astype(np.int64)
        code = (code + np.broadcast_to(wide, code.shape).copy().view(np.uint64)) * np.uint64(
            0x9E3779B97F4A7C15
        )
        code ^= code >> np.uint64(32)
    return code


def hashed(table: Array) -> Array:
    """Return a number for each row of coded cells."""
    return np.asarray((table * _factors(table.shape[1])).sum(axis=1))


def twins(ties: Array, own: Array) -> Array:
    """Label each facility with the first that it can be exchanged with. Both tables are coded."""
    ties, own = ties.copy(), coded(own, ties.diagonal())
    np.fill_diagonal(ties, 0)
    same = (own[:, None] == own) & (ties == ties.T)
    for table in (ties, ties.T):
        without = hashed(table)[:, None] - table * _factors(len(own))  # row i, without column j
        same &= without == without.T
    return np.asarray(same.argmax(axis=1))


def rule_table(problem: Problem) -> Array:
    table = np.zeros((problem.n, problem.n), np.uint64)
    if book := problem.rule_book:
        np.add.at(table, (book.firsts, book.seconds), coded(book.relations + 1, book.limits))
    return table + table.T


def _factors(count: int) -> Array:
    return np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)


def _rounded(table: Array) -> Array:
    """Distances between mirror images of coordinates may differ in their last digits."""
    is_float = table.dtype.kind == "f"
    return np.rint(table / (np.abs(table).max() or 1) * 1e11 + 0.123) if is_float else table

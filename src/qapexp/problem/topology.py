"""Distances that follow from a shape or from coordinates, and so need no table."""

import functools
import hashlib
import math
import re
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_range, suggest
from qapexp.problem.matrix import MAX_SIZE, MAX_SPARSE_SIZE, as_numbers, check_size
from qapexp.problem.storage import SquareMatrix

_SHAPES = ("line", "ring", "grid", "torus", "tree", "groups")
_MOST_AXES = 24


class Shape(SquareMatrix):
    """Locations numbered row-major, the last axis fastest."""

    def __init__(self, sizes: tuple[int, ...]) -> None:
        self.sizes, self.n, self.is_integer = sizes, math.prod(sizes), True
        self.strides = [math.prod(sizes[axis + 1 :]) for axis in range(len(sizes))]

    def digits(self, places: np.ndarray) -> list[np.ndarray]:
        return [
            places // stride % size for stride, size in zip(self.strides, self.sizes, strict=True)
        ]

    def drawing(self) -> np.ndarray:
        """x and y for a picture. Further axes become panels, side by side and above each other."""
        points, spans = np.zeros((self.n, 2)), [1.0, 1.0]
        for k, (digit, size) in enumerate(
            zip(self.digits(np.arange(self.n))[::-1], self.sizes[::-1], strict=True)
        ):
            side = k % 2
            step = spans[side] + (k > 1)
            points[:, side] += step * digit
            spans[side] = step * size
        return points

    def extent(self) -> tuple[float, float]:
        return self._longest(), self._longest() * self.n**2

    @abstractmethod
    def _longest(self) -> float: ...


class Lattice(Shape):
    """A line, grid or torus. Distances count hops."""

    def __init__(self, sizes: tuple[int, ...], wraps: bool) -> None:
        super().__init__(sizes)
        self.wraps = wraps

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        hops: Any = 0
        for here, there, size in zip(
            self.digits(rows), self.digits(columns), self.sizes, strict=True
        ):
            apart = np.abs(here - there)
            hops = hops + (np.minimum(apart, size - apart) if self.wraps else apart)
        return np.asarray(hops, np.int64)

    def describe(self, digest: "hashlib._Hash") -> None:
        digest.update(repr(("lattice", self.sizes, self.wraps)).encode())

    def _longest(self) -> float:
        return float(sum(self.sizes))


class Tree(Shape):
    """A tree's leaves. Two are `costs[k]` apart if they first differ at level k from the top."""

    def __init__(self, sizes: tuple[int, ...], costs: np.ndarray) -> None:
        super().__init__(sizes)
        self.costs, self.is_integer = costs, costs.dtype.kind == "i"

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        distances = np.zeros((), self.costs.dtype)
        for stride, cost in zip(self.strides[::-1], self.costs[::-1], strict=True):
            distances = np.where(rows // stride != columns // stride, cost, distances)
        return distances

    def describe(self, digest: "hashlib._Hash") -> None:
        digest.update(repr(("tree", self.sizes, self.costs.tolist())).encode())

    def _longest(self) -> float:
        return float(self.costs.max())


class Groups(Tree):
    """Places that are all 1 apart: tables, teams, or the parts of a partition."""

    def __init__(self, count: int) -> None:
        super().__init__((count,), np.ones(1, np.int64))

    def drawing(self) -> np.ndarray:
        rows, columns = np.divmod(np.arange(self.n), math.ceil(math.sqrt(self.n)))
        return np.stack([columns, rows], axis=1).astype(np.float64)


class Points(SquareMatrix):
    """Coordinates, with distances along straight lines or along the axes."""

    def __init__(self, points: np.ndarray, straight: bool) -> None:
        self.points, self.straight, self.n = points.astype(np.float64), straight, len(points)

    @functools.cached_property
    def is_integer(self) -> bool:  # type: ignore[override]
        if self.extent()[0] >= 2**53:
            return False
        if not self.straight and (self.points == np.rint(self.points)).all():
            return True
        everyone = np.arange(self.n)
        blocks = (
            self._exact(everyone[slice(*block), None], everyone) for block in self.row_blocks()
        )
        return self.n <= MAX_SIZE and all((block == np.rint(block)).all() for block in blocks)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        distances = self._exact(rows, columns)
        return distances.astype(np.int64) if self.is_integer else distances

    def extent(self) -> tuple[float, float]:
        longest = float(np.ptp(self.points, axis=0).sum())
        return longest, longest * self.n**2

    def describe(self, digest: "hashlib._Hash") -> None:
        digest.update(repr(("points", self.straight)).encode() + self.points.tobytes())

    def _exact(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        steps = (np.abs(axis[rows] - axis[columns]) for axis in self.points.T)
        return np.asarray(np.sqrt(sum(step**2 for step in steps)) if self.straight else sum(steps))


def parse_topology(text: object, facilities: int, level_costs: Sequence[float] | None) -> Shape:
    """Return the shape for `line`, `grid:80x59`, `torus:8x8x8`, `tree:4x4` or `groups:8`."""
    kind, colon, rest = str(text).strip().lower().partition(":")
    origin = f"instance.topology={text}"
    if kind not in _SHAPES:
        raise QapError(f"{origin}: unknown shape '{kind}'.{suggest(kind, _SHAPES)}")
    words = re.split(r"\s*[x×*]\s*", rest.strip())
    if kind in ("line", "ring") and not colon:
        words = [str(facilities)]
    most = 1 if kind in ("line", "ring", "groups") else _MOST_AXES
    if len(words) > most or not all(
        word.isdecimal() and len(word) < 20 and int(word) for word in words
    ):
        example = f"{kind}:100" if most == 1 else f"{kind}:8x4"
        raise QapError(f"{origin}: give its size in whole numbers above 0, as in {example}.")
    sizes = tuple(map(int, words))
    check_size(math.prod(sizes), origin, MAX_SPARSE_SIZE)
    if kind == "tree":
        return Tree(sizes, _level_costs(level_costs, len(sizes)))
    if level_costs is not None:
        raise QapError(f"instance.level_costs is for a tree, not for {text}.")
    return Groups(*sizes) if kind == "groups" else Lattice(sizes, wraps=kind in ("torus", "ring"))


def _level_costs(costs: Any, levels: int) -> np.ndarray:
    if costs is None:  # hops up to the common ancestor, and down again
        return 2 * np.arange(levels, 0, -1)
    if not isinstance(costs, list | tuple | np.ndarray) or len(costs) != levels:
        example = [10**k for k in range(levels)][::-1]
        raise QapError(
            f"instance.level_costs needs one number for each of the tree's {levels} levels, from "
            f"the top, as in {str(example).replace(' ', '')}."
        )
    for cost in costs:
        require_range("Each of instance.level_costs", cost, 0)
    return np.asarray(as_numbers([list(costs)], "instance.level_costs")[0])

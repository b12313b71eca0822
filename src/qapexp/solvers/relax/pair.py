"""Any problem as two graphs to lay over each other, however it was posed.

The constant that fills most of a matrix adds the same to every goal, so it is taken off. That, and
a choice of signs, turns negated, complemented and minimised forms into one:

    maximise  sum of A[i, k] B[p(i), p(k)]  +  sum of linear[i, p(i)]
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.problem.instance import Instance, completed
from qapexp.problem.matrix import in_single_precision
from qapexp.problem.statistics import statistics_of
from qapexp.problem.storage import Sparse, SquareMatrix


@dataclass(frozen=True, eq=False)
class GraphPair:
    """Both graphs have n nodes, the first by isolated dummies, and weights with an RMS of 1.

    Nodes are in order of falling degree, which makes the loops over their edges predictable.
    """

    a: Any  # CSR, float32
    b: Any
    linear: np.ndarray | None
    pins: dict[int, int]
    directed: bool
    real: int  # nodes of the first graph that are no dummies
    orders: tuple[np.ndarray, np.ndarray]  # the problem's index of each node

    @property
    def n(self) -> int:
        return int(self.a.shape[0])

    @property
    def density(self) -> float:
        return float(self.a.nnz + self.b.nnz) / (2 * self.n**2)

    @functools.cached_property
    def most(self) -> float:
        """No overlap is larger: it pairs the weights in order of size, and so the loops."""
        total = float(np.sort(self.a.diagonal()).astype(float) @ np.sort(self.b.diagonal()))
        a, b = (np.sort(_between_nodes(matrix)).astype(float) for matrix in (self.a, self.b))
        cells = self.n * (self.n - 1)
        if cells <= 4 * (len(a) + len(b)):  # so full that opposite signs may have to meet
            a, b = (np.sort(np.pad(each, (0, cells - len(each)))) for each in (a, b))
            return total + float(a @ b)
        for x, y in [(a[a < 0], b[b < 0]), (a[a > 0][::-1], b[b > 0][::-1])]:
            total += float(x[: len(y)] @ y[: len(x)])
        return total

    @functools.cached_property
    def walks(self) -> float:
        """The work of one sweep of swaps: about the walks of two edges in both graphs."""
        degrees = (np.diff(matrix.indptr) * (1.0 + self.directed) for matrix in (self.a, self.b))
        extra = 50 * self.n + (0 if self.linear is None else self.n**2)
        return (
            float(sum(np.minimum(each, self.n) @ np.minimum(each, self.n) for each in degrees))
            + extra
        )

    def overlap(self, places: np.ndarray) -> float:
        return float(self.a.astype(np.float64).multiply(self.b[places][:, places]).sum())

    def value(self, places: np.ndarray) -> float:
        extra = (
            0 if self.linear is None else self.linear[np.arange(self.n), places].sum(dtype=float)
        )
        return self.overlap(places) + float(extra)

    def to_problem(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(self.orders[1][places][np.argsort(self.orders[0])][: self.real])

    def from_problem(self, places: np.ndarray) -> np.ndarray:
        return np.asarray(np.argsort(self.orders[1])[completed(places, self.n)[self.orders[0]]])

    def opened(self, odds: np.ndarray) -> np.ndarray:
        """The user's odds as a start: in this order, keeping the pins, and nowhere else 0."""
        spare = np.clip(1 - odds.sum(axis=0), 0, 1) / max(self.n - self.real, 1)
        whole = np.vstack([odds, np.tile(spare, (self.n - self.real, 1))])[np.ix_(*self.orders)]
        rows, columns = self.tags()
        whole = (whole + 0.1 / self.n) * (rows[:, None] == columns)
        return np.asarray(whole / whole.sum(axis=0), np.float32)

    def directions(self) -> list[tuple[Any, Any]]:
        forward = [(self.a, self.b)]
        return [*forward, (self.a.T.tocsr(), self.b.T.tocsr())] if self.directed else forward

    def stiffness(self) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays whose entries i and l add up to about the curvature in cell (i, l)."""
        rows, columns = (
            sum(pair[side].power(2).sum(axis=1) for pair in self.directions()) + np.float32(0.5)
            for side in (0, 1)
        )
        return np.asarray(rows, np.float32), np.asarray(columns, np.float32)

    def tags(self) -> tuple[np.ndarray, np.ndarray]:
        """Node i may go to l if their tags are equal: each pin has its own, and the free have 0."""
        rows, columns = np.zeros((2, self.n), np.int32)
        rows[list(self.pins)] = columns[list(self.pins.values())] = np.arange(len(self.pins)) + 1
        return rows, columns


def build_pair(instance: Instance) -> GraphPair:
    n, real, first = instance.m, instance.n, statistics_of(instance.flows)
    # Next to dummies, whose flows are 0, no other background adds the same to every goal.
    a = _without_background(instance.flows, first.background if real == n else 0.0, real == n)
    b = _without_background(instance.distances, statistics_of(instance.distances).background, True)
    a.resize((n, n))
    directed = bool((a != a.T).nnz), bool((b != b.T).nnz)
    if not all(directed):  # against a symmetric matrix, only the other's symmetric part counts
        a, b = (
            ((m + m.T) / 2).tocsr() if odd else m for m, odd in zip((a, b), directed, strict=True)
        )
    may_stop()
    upright = 1 if first.above >= first.below else -1
    to_a, to_b = upright / _rms(a), -upright / _rms(b)
    rows, columns = (np.argsort(-np.diff(m.indptr), kind="stable") for m in (a, b))
    a = (a * to_a).astype(np.float32)[rows][:, rows]
    may_stop()
    b = (b * to_b).astype(np.float32)[columns][:, columns]
    linear = None
    if (singles := instance.penalised.linear) is not None:
        linear = np.zeros((n, n), np.float32)
        ordered = singles[np.ix_(rows[:real], columns)]
        linear[:real] = in_single_precision(ordered, to_a * to_b)
    row_of, column_of = np.argsort(rows), np.argsort(columns)
    pins = {int(row_of[i]): int(column_of[place]) for i, place in instance.pins.items()}
    return GraphPair(a, b, linear, pins, all(directed), real, (rows, columns))


def _between_nodes(matrix: Any) -> np.ndarray:
    entries = matrix.tocoo()
    return np.asarray(entries.data[entries.row != entries.col])


def _without_background(square: SquareMatrix, background: float, loops_too: bool) -> Any:
    from scipy import sparse

    index = np.arange(square.n)
    loops = square.at(index, index).astype(np.float64)
    if isinstance(square, Sparse) and not background:
        return square.csr.astype(np.float64)
    blocks = []
    for start, end in square.row_blocks():
        may_stop()
        block = square.rows(start, end) - background
        # The diagonal meets only the other's diagonal, so it has a background of its own.
        usual = np.median(loops) if loops_too else 0
        block[index[: end - start], index[start:end]] = loops[start:end] - usual
        blocks.append(sparse.csr_array(block))
    return sparse.vstack(blocks, format="csr")


def _rms(matrix: Any) -> float:
    largest = float(np.abs(matrix.data).max(initial=0))
    return largest * float(np.sqrt(np.mean((matrix.data / largest) ** 2))) if largest else 1.0

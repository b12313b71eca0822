"""What a sample of a matrix's cells says about it, in a time that does not grow with n²."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from qapexp.problem.problem import Problem
from qapexp.problem.storage import Dense, Sparse, SquareMatrix

_SAMPLE = 20_000  # cells at least, and 50 for each row of a large table
_COMMON = 0.3  # of the cells, which a value must fill to be the background; else that is the mean


@dataclass(frozen=True, eq=False)
class MatrixStatistics:
    """The diagonal is left out."""

    background: float
    density: float  # the share of cells that differ from the background
    above: float  # how much of that difference is upward and downward; their squares add up to 1
    below: float
    sample: np.ndarray

    @property
    def filled(self) -> float:
        """The share of cells that are not zero."""
        return float((self.sample != 0).mean()) if self.background else self.density

    def negated(self) -> "MatrixStatistics":
        return replace(
            self,
            background=-self.background,
            above=self.below,
            below=self.above,
            sample=-self.sample,
        )


_KNOWN: WeakKeyDictionary[SquareMatrix, MatrixStatistics] = WeakKeyDictionary()


def statistics_of(square: SquareMatrix) -> MatrixStatistics:
    if square not in _KNOWN:
        _KNOWN[square] = _measured(square)
    return _KNOWN[square]


def is_metric(space: SquareMatrix) -> bool:
    """Whether hardly any detour is shorter than the direct way, so that it has a geometry."""
    if not isinstance(space, Dense):
        return not isinstance(space, Sparse)
    i, j, k = np.random.default_rng(0).integers(space.n, size=(3, 2000))
    direct, there, on = (space.at(*ends).astype(np.float64) for ends in [(i, k), (i, j), (j, k)])
    return bool(np.mean(direct / 2.1 > there / 2 + on / 2) < 0.01)  # 5% for rounded distances


def _measured(square: SquareMatrix) -> MatrixStatistics:
    n = square.n
    size = min(max(_SAMPLE, 50 * n), 10 * _SAMPLE)
    if n * n <= size:
        rows, columns = np.nonzero(~np.eye(n, dtype=bool))
    else:
        rows, steps = np.random.default_rng(0).integers([[0], [1]], n, (2, size))
        columns = (rows + steps) % n
    sample = square.at(rows, columns).astype(np.float64) if n > 1 else np.zeros(1)
    values, counts = np.unique(sample, return_counts=True)
    common = counts.max() >= _COMMON * len(sample)
    background = float(values[counts.argmax()] if common else sample.mean())
    differences, density = sample - background, float((sample != background).mean())
    if isinstance(square, Sparse) and not background:  # a sample may miss its few entries
        rows, columns, entries = square.entries
        differences = entries[rows != columns].astype(np.float64)
        density = len(differences) / max(n * (n - 1), 1)
    differences /= np.abs(differences).max(initial=0) or 1
    above, below = (
        float(np.square(part).sum()) for part in (differences.clip(min=0), differences.clip(max=0))
    )
    total = above + below or 1
    return MatrixStatistics(
        background, density, (above / total) ** 0.5, (below / total) ** 0.5, sample
    )


def is_exchanged(problem: Problem) -> bool:
    """Whether the graph was given as the distances, and the table of its space as the flows."""
    if problem.n != problem.n_locations or problem.capacities:
        return False
    if not isinstance(problem.flows, Dense) or not isinstance(problem.distances, Dense | Sparse):
        return False
    return 2 * statistics_of(problem.distances).filled < statistics_of(problem.flows).filled

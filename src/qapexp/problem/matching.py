"""Two graphs as a problem: pair their nodes so that the most edge weight coincides."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.problem.labels import extended
from qapexp.problem.matrix import Matrix, with_size
from qapexp.problem.problem import Problem


class Matching(Problem):
    """The first graph's nodes are the facilities, and the second's the locations.

    If the second has fewer, it gets dummies without edges: those paired with one are unmatched.
    """

    truth: dict[int, int] | None = None  # known pairs, for `accuracy` alone

    def __init__(
        self,
        first: Matrix,
        second: Matrix,
        layers: Sequence[tuple[Matrix, Matrix]] = (),
        **options: Any,
    ) -> None:
        self.partners = second.height  # the locations that are real
        padded = [(one, _padded(other, first.height)) for one, other in layers]
        super().__init__(
            first, _padded(second, first.height), layers=padded, maximize=True, **options
        )

    def location_name(self, place: int) -> str | int | None:
        return super().location_name(place) if place < self.partners else None

    def edges_kept(self, permutation: np.ndarray) -> float | None:
        """The share of the edges of the graph with fewer that have a twin in the other."""
        rows, columns, _ = self.flows.entries
        kept = np.count_nonzero(self.distances.at(permutation[rows], permutation[columns]))
        fewest = min(len(rows), len(self.distances.entries.rows))
        return int(kept) / fewest if fewest else None

    def accuracy(self, permutation: np.ndarray) -> float | None:
        if not self.truth:
            return None
        return float(np.mean(permutation[list(self.truth)] == list(self.truth.values())))


def _padded(matrix: Matrix, n: int) -> Matrix:
    if matrix.height >= n:
        return matrix
    dummies = [f"(no partner {k})" for k in range(matrix.height, n)]
    names = matrix.rows and extended(matrix.rows, dummies)
    return replace(matrix, values=with_size(matrix.values, n), rows=names, columns=names)

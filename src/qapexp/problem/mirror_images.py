"""The symmetry of the locations that does best by some score, without listing all symmetries.

A hall of sixty equal tables has 60! of them. So a linear assignment proposes the best relabelling
among locations that still look alike, and where that is no symmetry, one location's image is fixed
in each possible way, which tells more locations apart.
"""

import numpy as np

Array = np.ndarray
_MOST_CELLS = 6_000_000  # that one search may look at, which takes about 0.1 s
_NODE_CELLS = 6000  # that a node's own overhead is worth


def best_symmetry(table: Array, scores: Array) -> Array:
    """Return the images of the locations that keep `table` and have the greatest sum of `scores`.

    A score of minus infinity bars an image. The identity is returned unless another beats it.
    """
    return _Search(table, scores).run()


class _Search:
    def __init__(self, table: Array, scores: Array) -> None:
        # Distances between mirror images of coordinates may differ in their last digits.
        if table.dtype.kind == "f":
            table = np.rint(table / (np.abs(table).max() or 1) * 1e11 + 0.123)
        hashed = table.astype(np.int64).view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        self._table, self._scores = hashed ^ (hashed >> np.uint64(29)), scores
        self._best, self._most, self._cells = np.arange(len(table)), np.trace(scores), _MOST_CELLS

    def run(self) -> Array:
        table = self._table
        looks = table.sum(axis=1) + np.uint64(3) * table.sum(axis=0) + table.diagonal()
        if len(np.unique(looks)) < len(looks):
            self._cells += 8 * table.size
            self._visit(np.where(looks[:, None] == looks, self._scores, -np.inf), 0)
        return self._best

    def _visit(self, scores: Array, depth: int) -> None:
        from scipy.optimize import linear_sum_assignment

        table, self._cells = self._table, self._cells - scores.size - _NODE_CELLS
        if scores.max(axis=1).sum() <= self._most or depth > 500:
            return
        try:
            everyone, images = linear_sum_assignment(scores, maximize=True)
        except ValueError:  # some locations have no images left
            return
        if (total := scores[everyone, images].sum()) <= self._most:
            return
        is_wrong = (table[images][:, images] != table).any(axis=1)
        if not is_wrong.any():
            self._best, self._most = images, total
            return
        choices = np.isfinite(scores).sum(axis=1)
        if not len(unsettled := np.flatnonzero(is_wrong & (choices > 1))):
            return
        here = unsettled[choices[unsettled].argmin()]
        hopes = scores[here] + 0.5 * (everyone == images[here])
        for image in np.argsort(-hopes, kind="stable")[: choices[here]]:
            if self._cells > 0 and total > self._most:
                fits = table[here, :, None] == table[image]
                fits &= table[:, here, None] == table[:, image]
                fits[here], fits[:, image], fits[here, image] = False, False, True
                self._visit(np.where(fits, scores, -np.inf), depth + 1)

"""What the matrices say about a problem: which rows are alike, and how alike."""

from dataclasses import dataclass

import numpy as np

from qapexp.host.stopping import may_stop

_SAMPLE = 256  # columns compared; more would only cost time
_ONE = 10_000  # correlations are kept as 16-bit integers, which sort fast


@dataclass(frozen=True, eq=False)
class Likeness:
    """Facilities, or locations, compared by their rows of one matrix."""

    nearest: np.ndarray  # each row's neighbours, itself first
    cuts: np.ndarray  # cumulative odds that its cluster ends after 2, 3, … of them
    order: float  # about 1 for independent random entries; larger with geometry or clusters
    compared: int  # how many columns were compared, which is the most that `order` can be
    spread: float  # the entries' standard deviation over their mean distance from the least


def compare_rows(matrix: np.ndarray) -> Likeness:
    n = len(matrix)
    may_stop()
    values = matrix.astype(np.float32)
    apart = values[~np.eye(n, dtype=bool)]
    may_stop()
    spread = float(
        apart.std(dtype=np.float64) / max(apart.mean(dtype=np.float64) - apart.min(), 1e-9)
    )
    np.fill_diagonal(values, apart.mean())
    rows = values[:, :: -(-n // _SAMPLE)].astype(np.float64)
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True) + 1e-30
    may_stop()
    # Rounded, so that the order does not depend on how a BLAS library adds.
    alike = np.rint(rows @ rows.T * _ONE).astype(np.int16)
    np.fill_diagonal(alike, 0)
    may_stop()
    order = float(np.square(alike, dtype=np.int32).sum() / _ONE**2 / (n * (n - 1)) * rows.shape[1])
    np.fill_diagonal(alike, 2 * _ONE)
    may_stop()
    nearest = np.argsort(-alike, axis=1, kind="stable")
    may_stop()
    ranked = np.take_along_axis(alike, nearest[:, : max(3, n // 2 + 1)], 1)
    may_stop()
    drops = np.diff(ranked[:, 1:] / _ONE) ** 2
    cuts = np.cumsum(drops + 1e-9, axis=1)
    return Likeness(nearest.astype(np.int16), cuts / cuts[:, -1:], order, rows.shape[1], spread)

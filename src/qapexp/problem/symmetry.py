"""Which facilities, or which locations, can change places at no cost."""

from typing import NamedTuple

import numpy as np

_MOST_MAPS = 4000  # any subset of the symmetries is safe to use


class Symmetry(NamedTuple):
    twins: np.ndarray  # the first of those that any exchange among them leaves alone
    maps: np.ndarray  # further symmetries, one in each row; they keep twins in their order


def find_symmetry(matrix: np.ndarray, own: np.ndarray) -> Symmetry:
    """Return the symmetries of `matrix` that only exchange indices with equal rows in `own`."""
    n = len(matrix)
    kinds = np.unique(own, axis=0, return_inverse=True)[1].ravel()
    twins = np.array(
        [
            next(j for j in range(i + 1) if kinds[i] == kinds[j] and _are_twins(matrix, i, j))
            for i in range(n)
        ]
    )
    ranks = np.array([np.count_nonzero(twins[:i] == twins[i]) for i in range(n)])
    values = np.unique(matrix, return_inverse=True)[1].reshape(n, n)
    looks = np.column_stack([kinds, ranks, values.diagonal(), np.sort(values), np.sort(values.T)])
    colours = np.unique(looks, axis=0, return_inverse=True)[1].ravel()
    maps = np.zeros((1, 0), np.int64)
    for i in range(n):  # every way to extend each map by one index
        images = np.flatnonzero(colours == colours[i])
        fits = (maps[:, :, None] != images).all(axis=1)
        fits &= (values[maps[:, :, None], images] == values[:i, i, None]).all(axis=1)
        fits &= (values[images, maps[:, :, None]] == values[i, :i, None]).all(axis=1)
        kept, chosen = (each[:_MOST_MAPS] for each in np.nonzero(fits))
        maps = np.column_stack([maps[kept], images[chosen]])
    return Symmetry(twins, np.ascontiguousarray(maps[(maps != np.arange(n)).any(axis=1)]))


def _are_twins(matrix: np.ndarray, i: int, j: int) -> bool:
    order = np.arange(len(matrix))
    order[[i, j]] = j, i
    return bool((matrix[j, order] == matrix[i]).all() and (matrix[order, j] == matrix[:, i]).all())


def leaders(symmetry: Symmetry, free: np.ndarray) -> np.ndarray:
    """Mark the first of `free` in each orbit, under the symmetries that move nothing else."""
    n = len(symmetry.twins)
    taken = np.setdiff1d(np.arange(n), free)
    maps = symmetry.maps[(symmetry.maps[:, taken] == taken).all(axis=1)]
    linked = symmetry.twins[:, None] == symmetry.twins
    linked[np.arange(n), maps] = True
    linked = (linked | linked.T)[free][:, free]
    for _ in range(n.bit_length()):
        linked = linked @ linked
    return np.asarray(linked.argmax(axis=1) == np.arange(len(free)))

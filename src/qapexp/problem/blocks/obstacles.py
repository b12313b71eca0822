"""The parts of a floor that are taken already, and what they leave of a block."""

from typing import NamedTuple

import numpy as np

Array = np.ndarray


class FreePart(NamedTuple):
    area: float
    pieces: int


def as_corners(blocks: Array) -> Array:
    """Return left, bottom, right and top."""
    return np.c_[blocks[:, :2], blocks[:, :2] + blocks[:, 2:]]


def overlaps(some: Array, others: Array) -> Array:
    """Return how far each pair of corners overlaps along both axes. A gap is negative."""
    one, other = some[:, None], others[None]
    return np.asarray(
        np.minimum(one[..., 2:], other[..., 2:]) - np.maximum(one[..., :2], other[..., :2])
    )


def disjoint(corners: Array, tolerance: float) -> Array:
    """Return rectangles that cover the same floor, without any overlap."""
    found: list[list[float]] = []
    for rectangle in corners.tolist():
        pieces = [rectangle]
        for earlier in found:
            pieces = [part for piece in pieces for part in _outside(piece, earlier, tolerance)]
        found += [each for each in pieces if min(each[2] - each[0], each[3] - each[1]) > tolerance]
    return np.array(found, np.float64).reshape(-1, 4)


def _outside(piece: list[float], hole: list[float], tolerance: float) -> list[list[float]]:
    left, bottom, right, top = piece
    (x0, y0), (x1, y1) = map(max, piece[:2], hole[:2]), map(min, piece[2:], hole[2:])
    if min(x1 - x0, y1 - y0) <= tolerance:
        return [piece]
    return [
        [left, bottom, x0, top],
        [x1, bottom, right, top],
        [x0, bottom, x1, y0],
        [x0, y1, x1, top],
    ]


def remainder(block: Array, obstacles: Array, tolerance: float) -> FreePart:
    """Return what is left of one block. All are given by their corners."""
    from scipy.ndimage import label

    cuts = []
    for axis in (0, 1):
        edges = np.unique(
            np.r_[block[axis::2], obstacles[:, axis::2].ravel()].clip(*block[axis::2])
        )
        cuts.append(edges[np.r_[True, np.diff(edges) > tolerance]])
    x, y = ((edges[1:] + edges[:-1]) / 2 for edges in cuts)
    is_free = np.ones((len(x), len(y)), bool)
    for left, bottom, right, top in obstacles:
        is_free &= ~np.outer((left < x) & (x < right), (bottom < y) & (y < top))
    return FreePart(float(np.diff(cuts[0]) @ is_free @ np.diff(cuts[1])), int(label(is_free)[1]))

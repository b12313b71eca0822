"""Lays out a slicing tree. Each cut leaves on either side the free area that is needed there.

A tree is its tokens in prefix order, so a subtree is a run of them. A token from 0 is a leaf: a
department, or from n on a *filler* of free floor. A cut is -1 - kind, where bit 0 of the kind is
its axis, and bit 1 says that its first subtree is on the far side.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.problem.blocks.floor import LEAST_FILL
from qapexp.solvers.blocks.judging import HALF_HEIGHT, HALF_WIDTH, Draft, X, Y
from qapexp.solvers.capacitated.room import Index

Array = np.ndarray
NOW, TRIAL = range(2)  # the first index of a tree's arrays
AREA = 4  # follows the four corners of a cell
GIVEN_UP = -1
_CLOSE = 1e-9


class Hall(NamedTuple):
    obstacles: Array  # by their corners. No two overlap
    max_aspect: Array  # infinite for no limit
    min_side: Array
    tolerance: float


class SlicingTree(NamedTuple):
    tokens: Array
    sizes: Array  # the number of tokens in each subtree
    cells: Array
    areas: Array  # by leaf
    where: Array  # by leaf: the index of its token
    edges: Array  # these three are room in which to find the pieces of a block with notches
    patches: Array
    stack: Array


@inner_jit()
def lay_out(
    hall: Hall, tree: SlicingTree, draft: Draft, start: Index, end: Index, most: float
) -> int:
    """Lay out one subtree of the trial, and return how many blocks have changed.

    Once the price of their faults is above `most`, it gives up and returns -1 - that number.
    """
    tokens, sizes, cells, trial = (
        tree.tokens[TRIAL],
        tree.sizes[TRIAL],
        tree.cells[TRIAL],
        draft.trial,
    )
    for k in range(end - 1, start - 1, -1):
        if tokens[k] >= 0:
            sizes[k], cells[k, AREA] = 1, tree.areas[tokens[k]]
        else:
            second = k + 1 + sizes[k + 1]
            sizes[k] = 1 + sizes[k + 1] + sizes[second]
            cells[k, AREA] = cells[k + 1, AREA] + cells[second, AREA]
    for corner in range(4):
        cells[start, corner] = tree.cells[NOW, start, corner]
    count, toll = 0, 0.0
    for k in range(start, end):
        i, area = tokens[k], cells[k, AREA]
        left, bottom, right, top = cells[k, 0], cells[k, 1], cells[k, 2], cells[k, 3]
        is_notched = len(hall.obstacles) > 0 and (right - left) * (top - bottom) > area * (
            1 + _CLOSE
        )
        if i < 0:
            axis, near, far = (-1 - i) & 1, k + 1, k + 1 + sizes[k + 1]
            near, far = (far, near) if (-1 - i) & 2 else (near, far)
            low, high = cells[k, axis], cells[k, axis + 2]
            cut = low + (high - low) * (cells[near, AREA] / (area + 1e-300))
            if is_notched:
                cut = _cut_by_free_area(hall.obstacles, cells[k], axis, cells[near, AREA])
            cells[near, 0], cells[near, 1], cells[near, 2], cells[near, 3] = (
                left,
                bottom,
                right,
                top,
            )
            cells[far, 0], cells[far, 1], cells[far, 2], cells[far, 3] = left, bottom, right, top
            cells[near, axis + 2] = cells[far, axis] = cut
        elif i < len(hall.min_side):
            fault = 0.0
            if is_notched:
                left, bottom, right, top, fault = _largest_piece(hall, tree, cells[k])
            width, height = right - left, top - bottom
            short, long = max(min(width, height), 1e-100), max(width, height)
            least = max(long / hall.max_aspect[i], hall.min_side[i])
            fault += least / short - 1 if least > short * (1 + _CLOSE) else 0.0
            trial[X, i], trial[Y, i] = (left + right) / 2, (bottom + top) / 2
            trial[HALF_WIDTH, i], trial[HALF_HEIGHT, i] = width / 2, height / 2
            draft.trial_faults[i], draft.changed[count], count = fault, i, count + 1
            toll += draft.prices[i] * fault
            if toll > most:
                return GIVEN_UP - count
    return count


@inner_jit()
def _cut_by_free_area(obstacles: Array, cell: Array, axis: int, wanted: float) -> float:
    """Walk from one obstacle's edge to the next, until so much free area lies behind."""
    at, other = cell[axis], 1 - axis
    while at < cell[axis + 2]:
        free, until = cell[other + 2] - cell[other], cell[axis + 2]
        for each in obstacles:
            taken = min(each[other + 2], cell[other + 2]) - max(each[other], cell[other])
            if taken > 0 and each[axis + 2] > at:
                is_here = each[axis] <= at
                free -= taken * is_here
                until = min(until, each[axis + 2] if is_here else each[axis])
        if free > 0 and free * (until - at) >= wanted:
            return at + wanted / free
        wanted, at = wanted - free * (until - at), until
    return at


@inner_jit()
def _largest_piece(
    hall: Hall, tree: SlicingTree, cell: Array
) -> tuple[float, float, float, float, float]:
    """Return the corners of the box around the largest piece of a cell, and its fault."""
    x, y, patches, stack = tree.edges[0], tree.edges[1], tree.patches, tree.stack
    across, up = _edges_within(hall, cell, 0, x), _edges_within(hall, cell, 1, y)
    if across * up > len(patches) or not across * up:
        return cell[0], cell[1], cell[2], cell[3], 1.0
    for patch in range(across * up):
        patches[patch] = True
    for each in hall.obstacles:
        for a in range(across if each[1] < cell[3] and each[3] > cell[1] else 0):
            for b in range(up if each[0] < (x[a] + x[a + 1]) / 2 < each[2] else 0):
                patches[a * up + b] &= not each[1] < (y[b] + y[b + 1]) / 2 < each[3]
    largest, pieces, box = 0.0, np.int64(0), (cell[0], cell[1], cell[2], cell[3])
    for first in range(across * up):
        area, waiting, piece = 0.0, np.int64(patches[first]), (cell[2], cell[3], cell[0], cell[1])
        stack[0], patches[first], pieces = first, False, pieces + waiting
        while waiting:
            waiting -= 1
            a, b = stack[waiting] // up, stack[waiting] % up
            area += (x[a + 1] - x[a]) * (y[b + 1] - y[b])
            piece = (
                min(piece[0], x[a]),
                min(piece[1], y[b]),
                max(piece[2], x[a + 1]),
                max(piece[3], y[b + 1]),
            )
            for c, d in ((a - 1, b), (a + 1, b), (a, b - 1), (a, b + 1)):
                if 0 <= c < across and 0 <= d < up and patches[c * up + d]:
                    stack[waiting], patches[c * up + d], waiting = c * up + d, False, waiting + 1
        if area > largest:
            largest, box = area, piece
    excess = LEAST_FILL * (box[2] - box[0]) * (box[3] - box[1]) / (largest + 1e-300) - 1
    stray = 0.02 + 2 * max(1 - largest / cell[AREA], 0.0) if pieces != 1 else 0.0
    return box[0], box[1], box[2], box[3], stray + (min(excess, 1e3) if excess > _CLOSE else 0.0)


@lean_jit(inline="always")
def _edges_within(hall: Hall, cell: Array, axis: int, edges: Array) -> int:
    """List the cell's edges and those of the obstacles in it, and return the spans between them."""
    count, edges[0] = 0, cell[axis]
    while edges[count] < cell[axis + 2] - hall.tolerance:
        after, following = edges[count] + hall.tolerance, cell[axis + 2]
        for each in hall.obstacles:
            if each[1 - axis] < cell[3 - axis] and each[3 - axis] > cell[1 - axis]:
                edge = each[axis] if each[axis] > after else each[axis + 2]
                following = edge if after < edge < following else following
        count += 1
        edges[count] = following
    return count

"""Finds the shape behind a table of distances, in whatever order its locations come."""

import numpy as np

from qapexp.host.stopping import may_stop

_ROWS_CHECKED = 64
_LANDMARKS = 200
_MOST_LEVELS = 12
_MOST_AXES = 6
_CLOSE = 1e-5  # of the longest distance, which is 1


def _some(n: int, count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(n)[:count]


def tree_levels(table: np.ndarray) -> np.ndarray | None:
    """Each location's subtree at each level from the top, if the table is a tree's."""
    rows = _some(len(table), _ROWS_CHECKED)
    heights = np.unique(table[rows])[::-1]
    if len(heights) > _MOST_LEVELS or heights[-1] < 0:
        return None
    levels = []
    for height in heights[:-1]:
        may_stop()
        levels.append((table < height).argmax(axis=1))  # the first of those that are nearer
        if ((levels[-1][rows, None] == levels[-1]) != (table[rows] < height)).any():
            return None
    return np.array(levels) if levels else None


def grid_points(table: np.ndarray) -> np.ndarray | None:
    """Coordinates whose rectilinear distances are the table's, if it is a line's or a grid's."""
    corner = table[table[0].argmax()]
    own = int(corner.argmin())
    axes: list[np.ndarray] = []
    rest = corner.copy()  # the part of the way from the corner that no axis explains yet
    while rest.max() > _CLOSE and len(axes) < _MOST_AXES:
        # The nearest point off the known axes lies on a new one. So do the points that have
        # nothing but their own predecessors between themselves and the corner.
        step = int(np.where(rest > _CLOSE, corner, np.inf).argmin())
        beyond = np.flatnonzero(np.abs(corner - corner[step] - table[step]) < _CLOSE)
        between = np.array([(corner + table[k] - corner[k] < _CLOSE).sum() for k in beyond])
        on_axis = (
            np.array(
                [(corner[beyond] + table[k, beyond] - corner[k] < _CLOSE).sum() for k in beyond]
            )
            + 1
            == between
        )
        end = beyond[on_axis][corner[beyond[on_axis]].argmax()] if on_axis.any() else step
        axes.append((corner - table[end] + table[own, end]) / 2)
        rest = rest - axes[-1]
        may_stop()
    if not axes:
        return None
    points, rows = np.stack(axes, axis=1), _some(len(table), _ROWS_CHECKED)
    error = np.abs(np.abs(points[rows, None] - points).sum(axis=2) - table[rows]).max()
    return np.round(points / _CLOSE) * np.float32(_CLOSE) if error < 10 * _CLOSE else None


def scaled_points(table: np.ndarray) -> np.ndarray:
    """Classical multidimensional scaling, from the distances to some landmarks."""
    marks = _some(len(table), _LANDMARKS)
    squares = (table[marks] - min(table[marks].min(), 0)).astype(np.float64) ** 2
    among = squares[:, marks]
    among = among - among.mean(axis=0) - among.mean(axis=1)[:, None] + among.mean()
    sizes, directions = np.linalg.eigh(-among / 2)
    kept = [k for k in range(len(marks))[::-1][:_MOST_AXES] if sizes[k] > 0.15 * sizes[-1] > 0]
    if not kept:
        return np.zeros((len(table), 1), np.float32)
    centred = squares - squares.mean(axis=1, keepdims=True)
    return np.ascontiguousarray(
        -centred.T @ (directions[:, kept] / np.sqrt(sizes[kept])) / 2, np.float32
    )

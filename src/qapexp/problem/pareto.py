"""Sets of points of which none beats another. Less is better in each of two or three columns."""

import bisect

import numpy as np

Array = np.ndarray


class _Staircase:
    """The points of a plane that no other beats, and the area that they cover up to a corner."""

    def __init__(self, corner: tuple[float, float]) -> None:
        self._xs, self._ys, self._corner, self.area = list[float](), list[float](), corner, 0.0

    def add(self, x: float, y: float) -> bool:
        """Return False if an earlier point is as good."""
        xs, ys = self._xs, self._ys
        if (before := bisect.bisect_right(xs, x)) and ys[before - 1] <= y:
            return False
        start = end = bisect.bisect_left(xs, x)
        level, at = ys[start - 1] if start else self._corner[1], x
        while end < len(xs) and ys[end] >= y:
            self.area += (xs[end] - at) * (level - y)
            at, level, end = xs[end], ys[end], end + 1
        self.area += ((xs[end] if end < len(xs) else self._corner[0]) - at) * (level - y)
        xs[start:end], ys[start:end] = [x], [y]
        return True


def unbeaten(points: Array) -> Array:
    """Return the rows that no other beats, by their first column. Of equal ones, only the first."""
    order = np.lexsort(points.T[::-1])
    if points.shape[1] == 2:
        second = points[order, 1]
        return np.asarray(
            order[np.r_[True, second[1:] < np.minimum.accumulate(second)[:-1]][: len(order)]]
        )
    stairs = _Staircase((0.0, 0.0))
    return np.asarray(order[[stairs.add(*row) for row in points[order, 1:].tolist()]])


def hypervolume(points: Array, reference: Array) -> float:
    """Return the area or volume between the points and a worse one."""
    points = (points * 1.0 - reference)[(points < reference).all(axis=1)]
    if points.shape[1] == 2:
        points = np.c_[np.full(len(points), -1.0), points]
    points, stairs, volume = points[np.argsort(points[:, 0])], _Staircase((0.0, 0.0)), 0.0
    for depth, row in zip(
        np.diff(points[:, 0], append=0).tolist(), points[:, 1:].tolist(), strict=True
    ):
        stairs.add(*row)
        volume += depth * stairs.area
    return volume


def well_spread(points: Array, count: int) -> list[int]:
    """Return each criterion's best row, and then those furthest from the rows before."""
    scaled = (points - points.min(axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    chosen = list(dict.fromkeys(scaled.argmin(axis=0).tolist()))[:count]
    while len(chosen) < min(count, len(points)):
        chosen.append(
            int(np.linalg.norm(scaled[:, None] - scaled[chosen], axis=2).min(axis=1).argmax())
        )
    return sorted(chosen)

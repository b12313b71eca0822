"""Where to draw each location: at its coordinates, or else where its distances suggest."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from qapexp.problem.matching import Matching
from qapexp.problem.problem import Problem
from qapexp.problem.topology import Groups, Points, Shape

Array = np.ndarray
_MOST_ESTIMATED = 1024  # locations
_MOST_STOREYS = 12
_REFINING_CELLS = 1e7  # for all rounds together
_FLAT = 1e-3  # of the length, below which a breadth is rounding


class Positions(NamedTuple):
    points: Array  # x and y for each location
    is_measured: bool = False  # they are the user's coordinates, and deserve axes
    is_schematic: bool = False  # all places are equally far apart, so it may be stretched
    error: float | None = None  # if estimated: the mean error of a distance, over the mean distance
    storeys: tuple[tuple[str, float], ...] = ()  # each one's name and the y of its middle

    @property
    def caveat(self) -> str:
        if self.error is None:
            return ""
        return (
            "The positions are approximate: they are estimated from the distance table, and may be "
            f"turned or mirrored. Drawn distances are {self.error:.0%} off on average."
        )


def positions_of(problem: Problem) -> Positions | None:
    """None for two graphs, and for too many locations without coordinates."""
    distances, given = problem.distances, problem.coordinates
    if isinstance(distances, Groups):
        return _schematic(problem.n_locations)
    if given is not None and (stacked := _stacked(problem, given)):
        return stacked
    if given is not None:
        return Positions(flattened(given), is_measured=not isinstance(distances, Shape))
    if isinstance(distances, Points):
        return Positions(flattened(distances.points), is_measured=True)
    if isinstance(problem, Matching) or problem.n_locations > _MOST_ESTIMATED:
        return None
    table = np.asarray(distances.rows(0, problem.n_locations), np.float64)
    table = table / (np.abs(table).max() or 1)
    table, apart = (table + table.T) / 2, ~np.eye(len(table), dtype=bool)
    if len(table) < 2 or not np.ptp(table[apart]):
        return _schematic(len(table))
    return _estimated((table - min(table[apart].min(), 0)) * apart)


def _stacked(problem: Problem, coordinates: Array) -> Positions | None:
    """Return the storeys one above the other, each in a band of its own. A few heights will do."""
    storeys, word = problem.presentation.storeys, "Floor"
    if storeys is None and coordinates.shape[1] == 3:
        storeys, word = coordinates[:, 2], "Height"
    if storeys is None or not 1 < len(levels := np.unique(storeys)) <= _MOST_STOREYS:
        return None
    points = flattened(coordinates)
    width, height = np.ptp(points, axis=0)
    step = height + max(0.25 * height, (width or 1) / np.sqrt(len(points)))
    middle = points[:, 1].min() + height / 2
    points[:, 1] += step * levels.searchsorted(storeys)
    bands = tuple((f"{word} {level:g}", middle + step * k) for k, level in enumerate(levels))
    return Positions(points, storeys=bands)


def draw_storeys(axes: Any, positions: Positions) -> None:
    """Give each storey a panel with its name. The axes have their limits already."""
    if not positions.storeys:
        return
    names, middles = zip(*positions.storeys, strict=True)
    (low, high), gap = axes.get_ylim(), (middles[1] - middles[0]) / 60
    edges = [low - gap, *np.convolve(middles, [0.5, 0.5], "valid"), high + gap]
    for bottom, top in itertools.pairwise(edges):
        axes.axhspan(
            bottom + gap, top - gap, fc="#f3f5f7", ec="0.5", lw=0.7, zorder=0, clip_on=False
        )
    axes.set(ylim=(low, high), xticks=[], frame_on=False)
    axes.set_yticks(middles, names, rotation=90, va="center", fontsize=9)
    axes.tick_params(length=0)


def _schematic(count: int) -> Positions:
    return Positions(Groups(count).drawing() * [1, -1], is_schematic=True)


def flattened(coordinates: Array) -> Array:
    return np.pad(coordinates.astype(float), ((0, 0), (0, 1)))[:, :2]


def _estimated(table: Array) -> Positions:
    """Tables are measured along straight lines or along aisles, so both are tried."""
    points = _refined(table, _classical_scaling(table))
    if np.ptp(points[:, 1]) < _FLAT * np.ptp(points[:, 0]):
        points[:, 1] = 0
    angles = np.radians(np.arange(0, 90, 1 if len(table) <= 150 else 10))
    turned = (points @ [[np.cos(a), -np.sin(a)], [np.sin(a), np.cos(a)]] for a in angles)
    along_aisles = _refined_along_aisles(table, min(turned, key=lambda p: _error(table, p, 1)))
    error, best = min(
        [(_error(table, points, 2), points), (_error(table, along_aisles, 1), along_aisles)],
        key=lambda fit: round(fit[0], 3),
    )
    width, height = np.ptp(best, axis=0)
    best = best if width >= height else best[:, ::-1]
    # The first location goes to the top left, as in a plan that is read like a page.
    return Positions(best * np.where(best[0] > best.mean(axis=0), [-1, 1], [1, -1]), error=error)


def _classical_scaling(table: Array) -> Array:
    squares = table**2
    products = (squares.mean(0) + squares.mean(1)[:, None] - squares - squares.mean()) / 2
    values, vectors = np.linalg.eigh(products)
    return np.asarray(vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(min=0)))


def _rounds(table: Array) -> range:
    return range(min(200, int(_REFINING_CELLS / table.size)))


def _refined(table: Array, points: Array) -> Array:
    """De Leeuw's majorisation, of which each round lessens the squared errors."""
    for _ in _rounds(table):
        pulls = table / np.maximum(_lengths(points, 2), 1e-9)
        points = (pulls.sum(axis=1)[:, None] * points - pulls @ points) / len(table)
    return points


def _refined_along_aisles(table: Array, points: Array) -> Array:
    for _ in _rounds(table):
        steps = points[:, None] - points
        excess = np.abs(steps).sum(axis=2) - table
        points = points - 0.3 * (excess[:, :, None] * np.sign(steps)).mean(axis=1)
    return points


def _lengths(points: Array, norm: int) -> Array:
    across, up = (np.abs(axis[:, None] - axis) for axis in points.T)
    return np.asarray(across + up if norm == 1 else np.hypot(across, up))


def _error(table: Array, points: Array, norm: int) -> float:
    lengths = _lengths(points, norm)
    scale = np.vdot(lengths, table) / (np.vdot(lengths, lengths) or 1)
    return float(np.abs(scale * lengths - table).sum() / table.sum())

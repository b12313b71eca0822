"""The flows of a layout as lines between its locations."""

from typing import Any

import numpy as np

from qapexp.problem.problem import Problem

Array = np.ndarray
_MOST_WEIGHED = 300  # lines, among labels
_MOST_COLOURED = 40_000


def is_a_line(points: Array) -> bool:
    return not np.ptp(points[:, 1])


def extent_of(points: Array) -> Array:
    """Points that enclose the locations and every line between them."""
    arch = points.mean(axis=0) + np.array([0, np.ptp(points[:, 0]) / 4])
    return np.vstack([points, arch]) if is_a_line(points) else points


def draw_weighed(axes: Any, problem: Problem, points: Array, places: Array, top: float) -> bool:
    """A flow of `top` gets the widest line. Returns whether any is negative."""
    from matplotlib.collections import LineCollection

    pairs, flows = heaviest_flows(problem, places, _MOST_WEIGHED)
    widths = 0.3 + 6 * np.abs(flows) / top
    for chosen, colour, dashes in [(flows > 0, "#1f77b4", "-"), (flows < 0, "#d95f02", ":")]:
        if chosen.any():
            style = {"linewidths": widths[chosen], "colors": colour, "linestyles": dashes}
            lines = LineCollection(_lines(points, pairs[chosen]), alpha=0.5, **style)
            axes.add_collection(lines, autolim=False)
    return bool((flows < 0).any())


def draw_coloured(axes: Any, problem: Problem, points: Array, places: Array) -> str:
    """Draw a layout's flows without labels, and return a sentence on how to read them."""
    from matplotlib.collections import LineCollection

    pairs = heaviest_flows(problem, places, _MOST_COLOURED)[0]
    lengths = problem.distances.at(*pairs.T)
    order, width = np.argsort(lengths), float(np.clip(40 / len(points) ** 0.5, 0.3, 1.2))
    lines = _lines(points, pairs[order])
    drawn = LineCollection(lines, array=lengths[order], linewidths=width, cmap="turbo")
    drawn.set_clim(0, max(lengths.max(initial=0), 1e-300) * 1.1)
    axes.figure.colorbar(axes.add_collection(drawn), label="distance that a flow travels")
    is_whole = len(pairs) < _MOST_COLOURED
    return "Each line is a flow." if is_whole else f"{len(pairs):,} of the flows are drawn."


def heaviest_flows(problem: Problem, places: Array, most: int) -> tuple[Array, Array]:
    """Pairs of locations and their flows both ways, lightest first. Ties are drawn by lot."""
    from scipy.sparse import coo_array, triu

    rows, columns, amounts = problem.flows.entries
    ends = places[rows], places[columns]
    one_way = coo_array((amounts.astype(float), ends), (problem.n_locations,) * 2)
    both = triu(one_way + one_way.T, 1, format="coo")
    lots = np.random.default_rng(0).permutation(both.nnz)
    kept = lots[np.argsort(np.abs(both.data[lots]), kind="stable")[-most:]]
    return np.stack([both.row[kept], both.col[kept]], axis=1), both.data[kept]


def _lines(points: Array, pairs: Array) -> Any:
    """Arches if all is on a line, since straight flows would hide each other."""
    ends = points[pairs]
    if not is_a_line(points):
        return ends
    middles, radii = ends.mean(axis=1), np.abs(ends[:, 0, :1] - ends[:, 1, :1]) / 2
    angles = np.linspace(0, np.pi, 13)
    return middles[:, None] + radii[:, None] * np.stack([np.cos(angles), np.sin(angles) / 2], 1)

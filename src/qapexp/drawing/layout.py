"""The picture of an answer: facilities at their locations, and the flows between them."""

from typing import Any

import numpy as np

from qapexp.drawing.canvas import new_figure, plain, rounded
from qapexp.problem.problem import Problem
from qapexp.solvers.result import Result

_MOST_LABELS = 150
_MOST_TEXT_LINES = 22  # that fit above each other, in a square of boxes
_MOST_LINES = {True: 300, False: 40_000}  # with labels, and without


def layout_figure(result: Result, coordinates: np.ndarray) -> Any:
    problem = result.problem
    points = np.pad(coordinates.astype(float), ((0, 0), (0, 1)))[:, :2]
    if result.initial is None:
        figure = new_figure(9, 6, layout="constrained")
        axes = figure.add_subplot()
        legend = draw_layout(axes, problem, points, result.permutation)
        axes.set_title(plain(f"Layout of {problem.title}: goal {rounded(result.goal)}. {legend}"))
        return figure
    width, height = np.ptp(points, axis=0)
    stacked = width > 1.3 * height
    figure = new_figure(*((9, 10) if stacked else (14, 6.5)), layout="constrained")
    before, after = figure.subplots(*((2, 1) if stacked else (1, 2)))
    moved = result.permutation != result.initial
    legend = draw_layout(before, problem, points, result.initial, moved)
    draw_layout(after, problem, points, result.permutation, moved)
    before.set_title(f"Before: goal {rounded(problem.cost(result.initial))}")
    after.set_title(f"After {moved.sum():,} moves: goal {rounded(result.goal)}")
    legend += " Red frames move." * (len(points) <= _MOST_LABELS)
    figure.suptitle(
        plain(f"Layout of {problem.title}: saves {rounded(result.saving or 0)}. {legend}")
    )
    return figure


def draw_layout(
    axes: Any,
    problem: Problem,
    points: np.ndarray,
    places: np.ndarray,
    moved: np.ndarray | None = None,
) -> str:
    """Returns a sentence that says how to read it."""
    from matplotlib.collections import LineCollection

    labelled, on_a_line = len(points) <= _MOST_LABELS, not np.ptp(points[:, 1])
    pairs, flows = _heaviest_flows(problem, places, _MOST_LINES[labelled])
    ends = points[pairs]
    lines: Any = _arcs(ends) if on_a_line else ends
    if labelled:
        widths = 0.4 + 7 * flows / flows.max(initial=1e-300)
        axes.add_collection(LineCollection(lines, linewidths=widths, alpha=0.45))
        _label(
            axes, problem, points, places, set() if moved is None else set(places[moved].tolist())
        )
    else:
        lengths = problem.distances.at(*pairs.T)
        order, width = np.argsort(lengths), float(np.clip(40 / len(points) ** 0.5, 0.3, 1.2))
        drawn = LineCollection(lines[order], array=lengths[order], linewidths=width, cmap="turbo")
        drawn.set_clim(0, max(lengths.max(initial=0), 1e-300) * 1.1)
        axes.figure.colorbar(axes.add_collection(drawn), label="distance that a flow travels")
    axes.update_datalim(points)
    axes.margins((0.2 if problem.capacities else 0.12) if labelled else 0.02)
    axes.autoscale_view()
    if on_a_line:
        axes.set(xlabel="position", yticks=[])
    else:
        axes.set(xlabel="x", ylabel="y", aspect="equal", adjustable="datalim")
    if labelled:
        return "Wider lines carry more flow."
    return (
        "Each line is a flow."
        if len(pairs) < _MOST_LINES[False]
        else f"{len(pairs):,} of the flows are drawn."
    )


def _heaviest_flows(
    problem: Problem, places: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of locations and their flows both ways, lightest first. Ties are drawn by lot."""
    from scipy.sparse import coo_array, triu

    rows, columns, amounts = problem.flows.entries
    ends = places[rows], places[columns]
    one_way = coo_array((np.abs(amounts, dtype=float), ends), (problem.n_locations,) * 2)
    both = triu(one_way + one_way.T, 1, format="coo")
    lots = np.random.default_rng(0).permutation(both.nnz)
    kept = lots[np.argsort(both.data[lots], kind="stable")[-most:]]
    return np.stack([both.row[kept], both.col[kept]], axis=1), both.data[kept]


def _arcs(ends: np.ndarray) -> np.ndarray:
    """Half circles, since straight flows along a line would hide each other."""
    middles, radii = ends.mean(axis=1), np.abs(ends[:, 0, :1] - ends[:, 1, :1]) / 2
    angles = np.linspace(0, np.pi, 13)
    return np.asarray(
        middles[:, None] + radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], 1)
    )


def _holders(problem: Problem, places: np.ndarray, boxes: int) -> dict[int, str]:
    """What the box of each location in use says: who is there, or else how many."""
    names, counts = problem.names()[0], np.bincount(places)
    if counts.max() > 1 and counts.max() * boxes**0.5 > _MOST_TEXT_LINES:
        return {k: f"{count:,}" for k, count in enumerate(counts.tolist()) if count}
    return {
        place: "\n".join(names[k] for k in np.flatnonzero(places == place).tolist())
        for place in np.flatnonzero(counts).tolist()
    }


def _label(
    axes: Any, problem: Problem, points: np.ndarray, places: np.ndarray, framed: set[int]
) -> None:
    holders = _holders(problem, places, len(points))
    for place, point in enumerate(points):
        box: dict[str, Any] = {
            "boxstyle": "round",
            "fc": "#fff6dd" if place in holders else "white",
        }
        box |= {"ec": "firebrick", "lw": 2} if place in framed else {"ec": "grey"}
        where = f"{'at ' * bool(problem.capacities)}{problem.location_name(place)}"
        text = plain(f"{holders.get(place, '(empty)')}\n{where}")
        size = 9 if len(points) <= 30 else 6
        axes.annotate(text, point, ha="center", va="center", fontsize=size, bbox=box)

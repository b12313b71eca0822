"""The picture of an answer: facilities at their locations, and the flows between them."""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from qapexp.drawing import flows
from qapexp.drawing.boxes import PADDING, Boxes, Caption, arrange
from qapexp.drawing.canvas import font_families, new_figure, plain, rounded
from qapexp.drawing.positions import Positions, draw_storeys, flattened
from qapexp.problem.answer import Answer, cost_of_moving, goal_without_moving, has_moved
from qapexp.problem.problem import Problem

Array = np.ndarray
_MOST_LABELS = 150
_MOST_MEMBERS, _MOST_NAMED = 30, 400  # in one box, and in all
_PAGE = np.array([7.0, 8.2])  # inches for the panels, so that type prints at its size
_LEFT, _RIGHT, _ABOVE, _BELOW, _LINE = 0.5, 0.1, 0.3, 0.3, 0.17  # inches around a panel
_MOVER = "► "


class Panel(NamedTuple):
    title: str
    places: Array


def layout_figure(answer: Answer, positions: Positions | Array, option: str = "") -> Any:
    """Return a figure of the layout, with the initial one beside it if there is one."""
    if not isinstance(positions, Positions):
        positions = Positions(flattened(positions), is_measured=True)
    problem, initial, goal = answer.problem, answer.initial, rounded(answer.goal)
    panels, outcome = [Panel("", answer.permutation)], f"goal {goal}"
    moved = has_moved(answer)
    if initial is not None and not option:
        moves = f"{moved.sum():,} move" + "s" * int(moved.sum() != 1)
        panels = [
            Panel(f"Before: goal {rounded(problem.cost(initial))}", initial),
            Panel(
                f"After {moves}: goal {rounded(goal_without_moving(answer))}", answer.permutation
            ),
        ]
        saving = answer.saving or 0
        outcome = f"saves {rounded(saving)}" if saving >= 0 else f"loses {rounded(-saving)}"
        outcome += " after the cost of moving" * bool(cost_of_moving(answer))
    if option and (criteria := problem.criteria):
        goals = map(rounded, criteria.goals(answer.permutation))
        outcome = ", ".join(map(" ".join, zip(criteria.names, goals, strict=True)))
    title = f"{option or f'Layout of {problem.title}'}: {outcome}"
    if len(positions.points) <= _MOST_LABELS:
        return _labelled(problem, positions, panels, moved, title)
    return _unlabelled(problem, positions, panels, moved, title)


def _labelled(
    problem: Problem, positions: Positions, panels: list[Panel], moved: Array, title: str
) -> Any:
    points, extent = positions.points, flows.extent_of(positions.points)
    extent = points if positions.is_schematic and len(points) <= 2 else extent
    width, height = np.ptp(extent, axis=0)
    grid = np.array(
        [len(panels), 1]
        if height > (0.8 if positions.storeys else 1.5) * width
        else [1, len(panels)]
    )
    captions = [_captions(problem, panel.places, moved) for panel in panels]
    room = np.minimum(_PAGE / grid, [np.inf, 6.5])
    boxes = arrange(points, extent, captions, room, positions.is_schematic)

    top = max(_heaviest(problem, panel.places) for panel in panels)
    cell = boxes.panel + np.array([_LEFT + _RIGHT, _ABOVE + _BELOW])
    size = cell * grid + [0, 0.3 + 3 * _LINE]
    figure, any_negative = new_figure(*size), False
    for k, (panel, own) in enumerate(zip(panels, captions, strict=True)):
        corner = cell * [k % grid[0], grid[1] - 1 - k // grid[0]] + [_LEFT, _BELOW + 3 * _LINE]
        axes = figure.add_axes((*corner / size, *boxes.panel / size))
        _frame(axes, positions, boxes)
        axes.set_title(panel.title, fontsize=10, y=1.0)
        any_negative |= flows.draw_weighed(axes, problem, points, panel.places, top)
        framed = set() if problem.capacities else set(panel.places[moved].tolist())
        _draw_boxes(axes, points, boxes, own, framed)
    legend = "Wider lines carry more flow." + " Dotted ones are negative." * any_negative
    if moved.any():
        legend += f" {_MOVER}marks who moves." if problem.capacities else " Red frames move."
    legend = textwrap.fill(f"{legend} {positions.caveat}", int(15 * size[0]))
    figure.text(_LEFT / size[0], 3 * _LINE / size[1], legend, fontsize=8, va="top")
    figure.suptitle(plain(title), y=1 - 0.08 / size[1], fontsize=11, family=font_families())
    return figure


def draw_layout(
    axes: Any, problem: Problem, points: Array, places: Array, moved: Array | None = None
) -> str:
    """One panel, into the caller's own axes. Returns a sentence that says how to read it."""
    if len(points) > _MOST_LABELS:
        legend = flows.draw_coloured(axes, problem, points, places)
        axes.autoscale_view()
        return legend
    moved = np.zeros(problem.n, bool) if moved is None else moved
    captions, room = _captions(problem, places, moved), axes.bbox.size / axes.figure.dpi
    boxes = arrange(points, flows.extent_of(points), [captions], room, stretches=False)
    _frame(axes, Positions(points, is_measured=True), boxes)
    flows.draw_weighed(axes, problem, points, places, _heaviest(problem, places))
    _draw_boxes(axes, points, boxes, captions, set(places[moved].tolist()))
    return "Wider lines carry more flow."


def _heaviest(problem: Problem, places: Array) -> float:
    return float(np.abs(flows.heaviest_flows(problem, places, 1)[1]).max(initial=1e-300))


def _frame(axes: Any, positions: Positions, boxes: Boxes) -> None:
    (left, bottom), (right, top) = boxes.origin, boxes.origin + boxes.panel / boxes.scale
    axes.set(xlim=(left, right), ylim=(bottom, top))
    axes.tick_params(labelsize=7)
    if not positions.is_measured:
        axes.set(xticks=[], yticks=[])
    elif flows.is_a_line(positions.points):
        axes.set(yticks=[])
    draw_storeys(axes, positions)


def _captions(problem: Problem, places: Array, moved: Array) -> list[Caption]:
    """Who is at each location, or else how many."""
    facilities, locations = problem.names()
    counts = np.bincount(places, minlength=locations.count)
    if not problem.capacities:
        holders = dict(zip(places.tolist(), range(problem.n), strict=True))
        return [
            Caption("", [facilities[holders[k]]] if k in holders else [], f"[{locations[k]}]")
            for k in range(locations.count)
        ]
    if counts.max() > _MOST_MEMBERS or problem.n > _MOST_NAMED:
        members = [[f"{count:,} facilities"] if count else [] for count in counts.tolist()]
    else:
        members = [
            [
                _MOVER * bool(moved[k]) + facilities[k]
                for k in np.flatnonzero(places == place).tolist()
            ]
            for place in range(locations.count)
        ]
    return [Caption(f"[{locations[k]}]", own) for k, own in enumerate(members)]


def _draw_boxes(
    axes: Any, points: Array, boxes: Boxes, captions: list[Caption], framed: set[int]
) -> None:
    shifted = (np.abs(boxes.centres - points) * boxes.scale > 0.01).any(axis=1)
    if shifted.any():  # a dot is the location, and a thread leads to its box
        threads = np.stack([points[shifted], boxes.centres[shifted]])
        axes.plot(threads[..., 0], threads[..., 1], color="0.2", lw=0.5, marker="o", ms=2.5)
    for place, (centre, caption) in enumerate(zip(boxes.centres, captions, strict=True)):
        box = {"boxstyle": f"round,pad={PADDING}", "fc": "#fff6dd" if caption.members else "white"}
        axes.text(
            *centre,
            caption.text(boxes.wrap),
            ha="center",
            va="center",
            color="black",
            rotation=90 * boxes.is_turned,
            fontsize=boxes.font,
            family=font_families(),
            usetex=False,
            bbox=box | ({"ec": "firebrick", "lw": 1.6} if place in framed else {"ec": "grey"}),
        )


def _unlabelled(
    problem: Problem, positions: Positions, panels: list[Panel], moved: Array, title: str
) -> Any:
    width, height = np.ptp(points := positions.points, axis=0)
    stacked = width > 1.3 * height
    size = (9, 6) if len(panels) == 1 else (9, 10) if stacked else (14, 6.5)
    figure = new_figure(*size, layout="constrained")
    shape = (len(panels), 1) if stacked else (1, len(panels))
    for axes, panel in zip(figure.subplots(*shape, squeeze=False).flat, panels, strict=True):
        legend = flows.draw_coloured(axes, problem, points, panel.places)
        axes.update_datalim(points)
        axes.margins(0.02)
        axes.autoscale_view()
        if flows.is_a_line(points):
            axes.set(title=panel.title, xlabel="position", yticks=[])
        else:
            axes.set(
                title=panel.title, xlabel="x", ylabel="y", aspect="equal", adjustable="datalim"
            )
        draw_storeys(axes, positions)
        if 0 < moved.sum() <= problem.n / 2:
            axes.plot(*points[panel.places[moved]].T, "o", mfc="none", mec="black", ms=7)
            legend += " Rings mark who moves."
    figure.suptitle(plain(f"{title}. {legend}"))
    if positions.caveat:
        figure.supxlabel(positions.caveat, fontsize=8)
    return figure

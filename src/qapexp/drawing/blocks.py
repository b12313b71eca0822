"""A floor plan or rows, to scale: names, sizes, the heavy flows and what is blocked."""

import textwrap
from typing import Any, NamedTuple

import numpy as np

from qapexp.drawing.canvas import font_families, new_figure, plain, rounded
from qapexp.problem.answer import Answer
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.obstacles import as_corners, overlaps
from qapexp.problem.blocks.rows import RowProblem

Array = np.ndarray
_PAGE = np.array([6.6, 7.6])  # inches for all panels
_MARGINS = np.array([0.6, 0.65])  # around each
_LARGEST, _SMALLEST = 9.0, 4.5  # points
_LETTER, _LINE = 0.62, 1.25  # the width of one and the height of one, in points of the font
_COLOURS = ["#fff6dd", "#e3f0e0", "#e4eef8", "#fbe9e4", "#efe7f5", "#e0f2f1"]
_PLACED, _FLOW = "#d5d9de", "#1f77b4"
_ROW_INCHES = 1.0


class _Label(NamedTuple):
    size: float
    text: str
    rotation: int


def blocks_figure(answer: Answer, option: str = "") -> Any:
    problem, goal = answer.problem, rounded(answer.goal)
    assert isinstance(problem, BlockProblem) and answer.blocks is not None
    plans = {f"{option or problem.title}: goal {goal}": answer.blocks}
    if answer.initial is not None and not option:
        before = rounded(problem.cost(answer.initial))
        plans = {f"Before: goal {before}": answer.initial, f"After: goal {goal}": answer.blocks}
    return plans_figure(problem, plans)


def plans_figure(problem: BlockProblem, plans: dict[str, Array]) -> Any:
    """Return a figure with a panel for each plan, under its title."""
    extent, panel, grid = _panels(problem, list(plans.values()))
    labels = [_labels(problem, blocks, 72 * panel / extent) for blocks in plans.values()]
    names = problem.names()[0]
    numbered = sorted(
        {i for own in labels for i, each in enumerate(own) if each.text == f"#{i + 1}"}
    )
    size_word = "area" if isinstance(problem, FloorProblem) else "length"
    legend = f"Below each name is its {size_word}. Wider lines carry more flow."
    if isinstance(problem, FloorProblem):
        legend += " Grey departments are placed." * bool(problem.placed)
        legend += " Hatched floor is blocked." * bool(len(problem.blocked))
    legend += "".join(f" #{i + 1}: {names[i]}." for i in numbered[:60])
    cell = panel + _MARGINS
    lines = textwrap.wrap(legend, int(15 * max(cell[0] * grid[0], 4)))
    below = 0.15 * len(lines) + 0.1
    size = np.maximum(cell * grid + [0, below], [4.3, 0])
    figure = new_figure(*size)
    for k, (title, blocks) in enumerate(plans.items()):
        corner = cell * [k % grid[0], grid[1] - 1 - k // grid[0]] + [0.45, below + 0.3]
        axes = figure.add_axes(
            (*corner / size, *panel / size), xlim=(0, extent[0]), ylim=(0, extent[1])
        )
        axes.set_title(plain(title), fontsize=10, y=1.0, pad=9, family=font_families())
        axes.tick_params(labelsize=7)
        _draw_plan(axes, problem, blocks, labels[k])
    figure.text(
        0.3 / size[0],
        below / size[1],
        plain("\n".join(lines)),
        fontsize=8,
        va="top",
        family=font_families(),
    )
    return figure


def _panels(problem: BlockProblem, plans: list[Array]) -> tuple[Array, Array, Array]:
    """Return what a panel shows, its inches, and how many there are across and down."""
    count = len(plans)
    if isinstance(problem, RowProblem):
        length = max(as_corners(blocks)[:, 2].max() for blocks in plans)
        height = min(_ROW_INCHES * 1.4 * problem.rows, _PAGE[1] / count - _MARGINS[1] / 2)
        extent = np.array([length, problem.rows * problem.pitch])
        return extent, np.array([_PAGE[0], height]), np.array([1, count])
    assert isinstance(problem, FloorProblem)
    extent = np.array(problem.floor)
    grids = [np.array([across, -(-count // across)]) for across in range(1, count + 1)]
    scales = [((_PAGE + _MARGINS) / grid - _MARGINS) / extent for grid in grids]
    best = int(np.argmax([scale.min() for scale in scales]))
    return extent, extent * min(scales[best].min(), 6 / extent[1]), grids[best]


def _drawn(problem: BlockProblem, blocks: Array) -> Array:
    """Rows get a height that leaves room for the arches of their flows."""
    if not isinstance(problem, RowProblem):
        return blocks
    pitch = problem.pitch
    return np.c_[
        blocks[:, 0], problem.rows_of(blocks) * pitch, blocks[:, 2], np.full(problem.n, 0.6 * pitch)
    ]


def _text_boxes(problem: BlockProblem, blocks: Array) -> Array:
    """Return the corners of a part of each block that is clear of any large notch."""
    boxes = as_corners(_drawn(problem, blocks))
    for obstacle in problem.obstacles if isinstance(problem, FloorProblem) else ():
        assert isinstance(problem, FloorProblem)
        shared = overlaps(boxes, obstacle[None])[:, 0].clip(0).prod(axis=1)
        for i in np.intersect1d(np.flatnonzero(shared > problem.areas / 25), problem.movable):
            sides = np.tile(boxes[i], (4, 1))
            sides[range(4), range(4)] = np.roll(obstacle, 2)
            boxes[i] = sides[(sides[:, 2:] - sides[:, :2]).clip(0).prod(axis=1).argmax()]
    return boxes


def _labels(problem: BlockProblem, blocks: Array, points: Array) -> list[_Label]:
    """Return the largest type in which each name fits. `points` is the size of a unit."""
    boxes, names, labels = _text_boxes(problem, blocks), problem.names()[0], []
    amounts = problem.areas if isinstance(problem, FloorProblem) else blocks[:, 2]
    for i, room in enumerate((boxes[:, 2:] - boxes[:, :2]) * points - 3):
        if not blocks[i, 2:].all():
            labels.append(_Label(7.0, names[i], 0))
            continue
        wraps = [textwrap.wrap(names[i], most, break_long_words=False) for most in (40, 16, 10, 1)]
        choices = [[[*lines, f"{amounts[i]:.5g}"] for lines in wraps], wraps, [[f"#{i + 1}"]]]
        fitting = (
            max(_fit(lines, room, turn) for lines in own for turn in (0, 90)) for own in choices
        )
        labels.append(next((each for each in fitting if each.size >= _SMALLEST), _Label(0, "", 0)))
    return labels


def _fit(lines: list[str], room: Array, rotation: int) -> _Label:
    needed = np.array([_LETTER * max(map(len, lines), default=1), _LINE * max(1, len(lines))])
    size = (room / needed[:: -1 if rotation else 1]).min()
    return _Label(min(size, _LARGEST - 2 * bool(rotation)), "\n".join(lines), rotation)


def _draw_plan(axes: Any, problem: BlockProblem, blocks: Array, labels: list[_Label]) -> None:
    from matplotlib.patches import Rectangle

    drawn, boxes = _drawn(problem, blocks), _text_boxes(problem, blocks)
    floor = problem if isinstance(problem, FloorProblem) else None
    for i, (left, bottom, width, height) in enumerate(drawn):
        is_placed = floor is not None and i in floor.placed
        colour = _PLACED if is_placed else _COLOURS[i % len(_COLOURS)]
        axes.add_patch(
            Rectangle(
                (left, bottom), width, height, fc=colour, ec="0.25", lw=0.7, zorder=1 + is_placed
            )
        )
        middle, style = (boxes[i, :2] + boxes[i, 2:]) / 2, {"ha": "center", "va": "center"}
        if not width * height:  # a point, such as a door, is named on the side towards the middle
            axes.plot(*middle, "s", color="0.2", ms=5, clip_on=False, zorder=6)
            x, y = middle / [axes.get_xlim()[1], axes.get_ylim()[1]]
            style = {"ha": "left" if x < 0.5 else "right", "va": "bottom" if y < 0.5 else "top"}
            middle = middle + np.sign([0.5 - x, 0.5 - y]) * axes.get_xlim()[1] / 120
        if (label := labels[i]).text:
            halo = {"fc": colour, "ec": "none", "alpha": 0.75, "pad": 0.5}
            axes.text(
                *middle,
                plain(label.text),
                fontsize=label.size,
                rotation=label.rotation,
                family=font_families(),
                bbox=halo,
                zorder=5,
                **style,
            )
    for left, bottom, width, height in floor.blocked if floor else ():
        axes.add_patch(
            Rectangle(
                (left, bottom),
                width,
                height,
                fc="white",
                ec="0.4",
                hatch="/////",
                lw=0.7,
                zorder=1.5,
            )
        )
    if isinstance(problem, RowProblem):
        rows = np.arange(problem.rows)
        axes.set_yticks((rows + 0.3) * problem.pitch, [f"row {row + 1}" for row in rows])
    _draw_flows(axes, problem, drawn)


def _draw_flows(axes: Any, problem: BlockProblem, blocks: Array) -> None:
    from matplotlib.collections import LineCollection

    both = np.triu(problem.flow * 1.0 + problem.flow.T, 1).ravel()
    heavy = np.argsort(-both, kind="stable")[: min(problem.n + 5, 60)]
    if not len(heavy := heavy[both[heavy] > 0]):
        return
    ends = (blocks[:, :2] + blocks[:, 2:] / 2)[np.stack(np.divmod(heavy, problem.n), axis=1)]
    along = np.linspace(0, 1, 17)[:, None]
    lines = ends[:, :1] + along * (ends[:, 1:] - ends[:, :1])
    if isinstance(problem, RowProblem):  # within a row, straight lines would hide each other
        spans, is_level = np.abs(ends[:, 1, 0] - ends[:, 0, 0]), ends[:, 0, 1] == ends[:, 1, 1]
        heights = is_level * (0.12 + 0.26 * spans / spans.max(initial=1e-300))
        lines[..., 1] += problem.pitch * (
            0.3 * is_level[:, None] + np.outer(heights, np.sin(np.pi * along))
        )
    widths = 0.3 + 4.5 * both[heavy] / both[heavy[0]]
    axes.add_collection(LineCollection(lines, linewidths=widths, colors=_FLOW, alpha=0.4, zorder=3))

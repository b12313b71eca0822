"""A warehouse as a map of its slots, coloured by their picks, with the moves marked."""

from typing import Any

import numpy as np

from qapexp.drawing.canvas import new_figure, plain
from qapexp.drawing.positions import Positions, draw_storeys
from qapexp.problem.answer import Answer, has_moved

Array = np.ndarray
_PAGE = np.array([6.1, 6.0])  # inches for all panels
_MARK = "#0b57d0"


def slots_figure(answer: Answer, positions: Positions, option: str) -> Any:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import LogNorm
    from matplotlib.lines import Line2D

    shown, moved, points = answer.problem.presentation, has_moved(answer), positions.points
    assert shown.picks is not None
    panels = {option: answer.permutation}
    if answer.initial is not None and not option:
        panels = {
            "Today": answer.initial,
            f"After {moved.sum():,} move{'s' * int(moved.sum() != 1)}": answer.permutation,
        }
    size = _slot_size(points)
    low, high = points.min(axis=0) - 1.5 * size, points.max(axis=0) + 1.5 * size
    grid = max(
        [(1, len(panels)), (len(panels), 1)], key=lambda g: (_PAGE / g[::-1] / (high - low)).min()
    )
    panel = (high - low) * (_PAGE / grid[::-1] / (high - low)).min()
    figure = new_figure(7, grid[0] * (panel[1] + 0.35) + 1.15, layout="compressed")
    squares = points[:, None] + 0.44 * size * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    scale = LogNorm(1, max(2, np.bincount(answer.permutation, shown.picks).max()))
    for axes, (title, places) in zip(
        figure.subplots(*grid, squeeze=False).flat, panels.items(), strict=True
    ):
        picks = np.bincount(places, shown.picks, len(points))
        is_empty = np.bincount(places, minlength=len(points)) == 0
        colours = np.ma.masked_array(picks.clip(1), is_empty)
        slots = PolyCollection(
            squares, array=colours, cmap="YlOrRd", norm=scale, edgecolors="0.75", linewidths=0.3
        )
        axes.add_collection(slots)
        axes.add_collection(
            PolyCollection(
                squares[places[moved]], facecolors="none", edgecolors=_MARK, linewidths=1.3
            )
        )
        if shown.depot is not None:
            axes.plot(*points[places[shown.depot]], "*", color="black", ms=11)
        axes.set(
            xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal", xticks=[], yticks=[]
        )
        axes.set_title(plain(title), fontsize=10)
        draw_storeys(axes, positions)
    bar = figure.colorbar(slots, ax=figure.axes, location="bottom", shrink=0.5, aspect=35, pad=0.02)
    bar.set_label("picks of the article in each slot. Empty slots have no colour", fontsize=8)
    bar.ax.xaxis.set_major_formatter(lambda value, _: f"{value:,.0f}")
    bar.ax.xaxis.set_minor_formatter("")
    bar.ax.tick_params(labelsize=8)
    keys = (
        {"an article that moves": Line2D([], [], ls="", marker="s", mfc="none", mec=_MARK)}
        if moved.any()
        else {}
    )
    keys |= (
        {}
        if shown.depot is None
        else {"where picking starts": Line2D([], [], ls="", marker="*", color="black", ms=10)}
    )
    if keys:
        figure.legend(
            keys.values(), keys, loc="outside lower center", ncols=2, frameon=False, fontsize=8
        )
    return figure


def _slot_size(points: Array) -> float:
    from scipy.spatial import KDTree

    gaps = KDTree(points).query(points, [2], p=np.inf)[0]
    gaps = gaps[(gaps > 0) & np.isfinite(gaps)]
    return float(np.quantile(gaps, 0.1)) if len(gaps) else 1.0

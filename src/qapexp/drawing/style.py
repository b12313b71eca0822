"""Figures for a paper: one column wide, and told apart in grey by their dashes and markers."""

import textwrap
from typing import Any

from qapexp.drawing.canvas import new_figure, plain
from qapexp.records.groups import OVERRAN, Group

COLUMN = 3.4  # inches
FONT = 8  # points, at that width
Styles = dict[str, dict[str, Any]]
# Okabe and Ito's colours, less yellow, ordered so that neighbours differ in lightness too.
_COLOURS = ["#000000", "#E69F00", "#0072B2", "#CC79A7", "#009E73", "#56B4E9", "#D55E00"]
_DASHES = ["-", "--", ":", "-."]
_MARKERS = "os^Dv"


def line_styles(groups: list[Group]) -> Styles:
    """One for each method, the same in every plot of a report."""
    late = {group.method for group in groups if group.overruns}
    return {
        method: {
            "color": _COLOURS[k % len(_COLOURS)],
            "linestyle": _DASHES[k % len(_DASHES)],
            "marker": _MARKERS[k % len(_MARKERS)],
            "markersize": 3.5,
            "markevery": (0.04 * (k % 5 + 1), 0.25),
            "linewidth": 1.2,
            "label": shortened(method + OVERRAN * (method in late)),
        }
        for k, method in enumerate(dict.fromkeys(group.method for group in groups))
    }


def shortened(name: str) -> str:
    return plain("\n".join(textwrap.wrap(name, 48, max_lines=2, placeholder="…")))


def column_axes(title: str, x: str, y: str, labels: list[str], height: float = 2.2) -> Any:
    """Return axes of a column's width, with room below for `add_legend`.

    Their margins are fixed, which is far quicker than a layout engine.
    """
    lines = sum(label.count("\n") + 1 for label in labels)
    below = 0.5 + 0.16 * -(-lines // _legend_columns(labels))
    total = height + below - 0.25
    figure = new_figure(COLUMN, total)
    axes = figure.add_axes((0.17, below / total, 0.8, (height - 0.5) / total))
    axes.set_title(plain(title), fontsize=FONT + 1, y=1.0)
    axes.set_xlabel(x, fontsize=FONT)
    axes.set_ylabel(y, fontsize=FONT)
    axes.tick_params(labelsize=FONT)
    axes.grid(alpha=0.3)
    return axes


def _legend_columns(labels: list[str]) -> int:
    return max(1, min(3, 52 // (max(map(len, labels), default=0) + 8)))


def add_legend(axes: Any) -> Any:
    handles, labels = axes.get_legend_handles_labels()
    columns = _legend_columns(labels)
    options = {"frameon": False, "fontsize": FONT, "labelspacing": 0.3, "borderpad": 0}
    axes.figure.legend(
        handles,
        labels,
        loc="lower center",
        ncols=columns,
        columnspacing=1.2,
        handlelength=2.8,
        **options,
    )
    return axes.figure

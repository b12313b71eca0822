"""A front, with today's plan and the choices marked."""

import itertools
from typing import Any

import numpy as np

from qapexp.drawing.canvas import font_families, new_figure, plain
from qapexp.problem.answer import Answer

_POINTS, _CHOICES, _TODAY = "#1f77b4", "#d95f02", "#222222"


def front_figure(answer: Answer) -> Any:
    """Return one panel for two criteria, or one for each pair of three."""
    criteria, front = answer.problem.criteria, answer.front
    assert criteria and front
    points = np.array([point.goals for point in front], float)
    chosen = np.array([criteria.goals(each.permutation) for each in answer.alternatives], float)
    pairs = list(itertools.combinations(range(points.shape[1]), 2))
    is_flat = len(pairs) == 1
    figure = new_figure(7, 4.2 if is_flat else 6.4, layout="constrained")
    panels = figure.subplots(*[1 if is_flat else 2] * 2, squeeze=False).ravel()
    for axes, pair in zip(panels, map(list, pairs), strict=False):
        size = np.clip(40 / len(points) ** 0.3, 2, 20)
        axes.scatter(*points[:, pair].T, s=size, color=_POINTS, linewidths=0, label="on the front")
        axes.scatter(
            *chosen[:, pair].T, s=150, fc="white", ec=_CHOICES, lw=1.5, label="an option", zorder=3
        )
        for number, (x, y) in enumerate(chosen[:, pair], 1):
            axes.text(x, y, str(number), ha="center", va="center_baseline", fontsize=8, zorder=4)
        if answer.initial is not None:
            today = np.array(criteria.goals(answer.initial), float)[pair]
            axes.scatter(*today, s=260, marker="s", fc="none", ec=_TODAY, label="today", zorder=2)
        for axis, k in zip((axes.xaxis, axes.yaxis), pair, strict=True):
            better = "more" if criteria.signs[k] < 0 else "less"
            axis.set_label_text(
                plain(f"{criteria.names[k]} ({better} is better)"), family=font_families()
            )
            axis.get_major_locator().set_params(nbins=5, integer=criteria.known[k].is_integer)
            axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axes.margins(0.07)
        axes.tick_params(labelsize=8)
        axes.grid(alpha=0.3)
    handles = panels[0].get_legend_handles_labels()
    if is_flat:
        figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False, markerscale=0.7)
    else:
        panels[-1].legend(*handles, loc="center", frameon=False, labelspacing=1.2)
        panels[-1].set_axis_off()
    figure.suptitle(
        f"The trade-off: {len(points):,} plan{'s' * (len(points) > 1)} that no other beats",
        fontsize=11,
    )
    return figure

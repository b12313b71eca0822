"""The picture of an answer under capacities: how full each location is, and with whom."""

import textwrap
from typing import Any

import numpy as np

from qapexp.drawing.canvas import new_figure, plain, rounded
from qapexp.problem.answer import Answer
from qapexp.problem.capacities import Capacities

_MOST_ROWS = 40  # locations that each get a bar of their own
_MOST_NAMED = 14  # facilities that fit a bar with their names
_FILL = "#fff6dd"


def loads_figure(answer: Answer, capacities: Capacities) -> Any:
    problem, m = answer.problem, answer.problem.n_locations
    height = 1.6 + 0.42 * m if m <= _MOST_ROWS else 5
    figure = new_figure(11, height, layout="constrained")
    axes = figure.add_subplot()
    (_draw_bars if m <= _MOST_ROWS else _draw_steps)(axes, answer, capacities)
    axes.set_title(plain(f"Loads of {problem.title}: goal {rounded(answer.goal)}"))
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    return figure


def _draw_bars(axes: Any, answer: Answer, capacities: Capacities) -> None:
    (facilities, locations), places = answer.problem.names(), answer.permutation
    rows, capacity = np.arange(locations.count), capacities.capacity
    axes.barh(rows, capacity, 0.8, fc="#eeeeee", ec="grey", ls=":", label="capacity")
    axes.barh(
        rows, capacities.loads(answer.permutation), 0.8, fc=_FILL, ec="black", lw=0.8, label="load"
    )
    if capacities.min_load is not None:
        axes.vlines(capacities.min_load, rows - 0.48, rows + 0.48, "firebrick", label="least load")
    if np.bincount(places).max() <= _MOST_NAMED:
        filled = np.zeros(len(rows))
        for facility, (place, size) in enumerate(zip(places, capacities.sizes, strict=True)):
            (bar,) = axes.barh(place, size, 0.8, filled[place], fc="none", ec="grey", lw=0.5)
            text = _fitted(facilities[facility], int(150 * size / (capacity.max() or 1)))
            axes.text(
                filled[place] + size / 2, place, text, ha="center", va="center", fontsize=8
            ).set_clip_path(bar)
            filled[place] += size
    names = [
        plain(f"{locations[k]}: {rounded(load)} of {rounded(limit)}")
        for k, (load, limit) in enumerate(
            zip(capacities.loads(answer.permutation).tolist(), capacity.tolist(), strict=True)
        )
    ]
    axes.set_yticks(rows, names)
    axes.set(xlabel="load", ylim=(len(rows) - 0.5, -0.5))


def _fitted(name: str, width: int) -> str:
    """Return a name on at most two lines of `width` letters."""
    return plain("\n".join(textwrap.wrap(name, max(width, 2), max_lines=2, placeholder="…")))


def _draw_steps(axes: Any, answer: Answer, capacities: Capacities) -> None:
    edges = np.arange(len(capacities.capacity) + 1) - 0.5
    axes.stairs(capacities.loads(answer.permutation), edges, fill=True, label="load")
    axes.stairs(capacities.capacity, edges, baseline=None, color="firebrick", label="capacity")
    if capacities.min_load is not None:
        axes.stairs(capacities.min_load, edges, baseline=None, color="black", label="least load")
    axes.set(xlabel="location", ylabel="load")
    axes.margins(x=0.01)

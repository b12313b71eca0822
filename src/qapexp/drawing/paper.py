"""The paper's Figure 5, with our times beside its own."""

from typing import Any, NamedTuple

from qapexp.drawing.canvas import log_axis
from qapexp.drawing.style import add_legend, column_axes


class Timing(NamedTuple):
    """A row of Table 1. Times are for one particle and iteration."""

    n: int
    particles: int
    microseconds: float | None
    gain: float | None
    paper_milliseconds: float
    paper_gain: float


# By the field that each shows: its file name, title and axis.
_PANELS = {
    "microseconds": ("figure5-time", "Time here", "µs a particle and iteration"),
    "paper_milliseconds": ("figure5-paper", "Time in the paper", "ms"),
    "gain": ("figure5-gain", "Gain (dotted: the paper's)", "gain over sequential"),
}


def figure5(timings: list[Timing]) -> dict[str, Any]:
    """Return the three panels of the paper's Figure 5, by file name."""
    sizes, figures = sorted({row.particles for row in timings}), {}
    labels = [f"{size:,} particles" for size in sizes]
    for field, (name, title, measure) in _PANELS.items():
        axes = column_axes(title, "problem size", measure, labels)
        for index, (size, label) in enumerate(zip(sizes, labels, strict=True)):
            rows = [row for row in timings if row.particles == size]
            n = [row.n for row in rows]
            style = {"color": f"C{index}", "marker": "os^Dv"[index % 5], "markersize": 3.5}
            axes.plot(n, [getattr(row, field) for row in rows], label=label, **style)
            if field == "gain":
                papers = [row.paper_gain for row in rows]
                axes.plot(n, papers, linestyle=":", fillstyle="none", **style)
        log_axis(axes.yaxis)
        figures[name] = add_legend(axes)
    return figures

"""One job's best goal over its time."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qapexp.drawing.canvas import as_png, log_axis, new_figure, plain, rounded
from qapexp.problem.answer import Answer, Point
from qapexp.problem.precision import guarantee
from qapexp.problem.problem import Goal

if TYPE_CHECKING:  # slow to import, and `solve` needs no records
    from qapexp.records.schema import ResultRecord

_EARLY = 0.3  # the share of a convergence plot's width whose answers may lie above it


class RunCurves(NamedTuple):
    """How a run went."""

    solver: str
    curve: Sequence[Point]  # with a last point for the run's end
    maximize: bool
    best_known: Goal | None
    bounds: Sequence[Point] = ()

    @classmethod
    def of(cls, answer: Answer) -> "RunCurves":
        curve = [*answer.curve, Point(answer.iterations, answer.seconds, answer.goal)]
        problem = answer.problem
        return cls(answer.solver, curve, problem.maximize, problem.best_known, answer.bound_curve)

    @classmethod
    def recorded(cls, record: "ResultRecord") -> "RunCurves":
        curve = [*record.curve, Point(record.iterations, record.seconds, record.goal)]
        return cls(record.solver, curve, record.maximize, record.best_known, record.bound_curve)


def _new_axes() -> Any:
    axes = new_figure(6.4, 3.6).add_axes((0.14, 0.14, 0.82, 0.76))
    axes.plot([], [], drawstyle="steps-post", marker="o", markersize=4, markevery=[-1])
    axes.plot([], [], drawstyle="steps-post", linestyle="--")
    axes.text(0.98, 0.95, "", transform=axes.transAxes, ha="right", va="top", color="grey")
    axes.grid(alpha=0.3)
    axes.locator_params("y", nbins=5)
    axes.ticklabel_format(axis="y", useOffset=False)
    log_axis(axes.xaxis)
    return axes


# One figure serves every job of a sweep, because making it takes longer than drawing it.
_shared_axes = functools.cache(_new_axes)


def convergence_png(curves: RunCurves, title: str) -> bytes:
    return as_png(_draw(_shared_axes(), curves, title))


def rehearse() -> None:
    """Load all that a first picture needs, its fonts among it."""
    convergence_png(RunCurves("", [Point(0, 1, 2), Point(1, 2, 1)], False, None), "")


def curves_figure(answer: Answer) -> Any:
    return _draw(_new_axes(), RunCurves.of(answer), answer.problem.title)


def _draw(axes: Any, curves: RunCurves, title: str) -> Any:
    """Logarithmic in time, and without the first answers if they would flatten the rest."""
    steps, seconds, goals = np.array(curves.curve, float).T
    end, best, sign = curves.curve[-1], curves.best_known, -1 if curves.maximize else 1
    by_steps = curves.solver == "pso" and end.iteration >= 10
    at = np.maximum(steps, 0.7) if by_steps else np.maximum(seconds, max(end.seconds, 1e-6) / 1e4)
    shown = 100 * sign * (goals - best) / abs(best) if best else goals
    left = np.abs(goals - end.goal)
    early = int(np.searchsorted(at, at[0] * (at[-1] / at[0]) ** _EARLY, "right")) - 1
    first = min(max(early, 1), int(np.count_nonzero(left)) - 1)
    first = first if first > 0 and left[0] > 3 * left[first] else 0
    axes.lines[0].set_data(at, shown)
    proved = [*curves.bounds, *(last._replace(seconds=end.seconds) for last in curves.bounds[-1:])]
    _, times, bounds = np.array(proved, float).reshape(-1, 3).T
    bounds = 100 * sign * (bounds - best) / abs(best) if best else bounds
    axes.lines[1].set_data(times, bounds)
    low, *_, high = sorted([shown[first], shown[-1], *bounds])
    margin = (0.25 if proved else 0.15) * (high - low) or 0.01 * abs(high) or 0.1
    axes.set(
        xlim=(min(at[0], at[-1] / 10) / 1.2, at[-1] * 1.2), ylim=(low - margin / 2, high + margin)
    )
    axes.set(
        xlabel="iteration" if by_steps else "seconds",
        ylabel="gap to best known (%)" if best else "goal",
    )
    remarks = [f"started at {shown[0]:,.4g}{'%' * bool(best)}"] if first else []
    if proved:
        verdict = guarantee(end.goal, proved[-1].goal)
        remarks.append("dashed: the bound" + f", so {verdict}" * bool(verdict))
    axes.texts[0].set_text("\n".join(remarks))
    axes.set_title(
        plain(f"Convergence of {curves.solver} on {title}: goal {rounded(end.goal)}"),
        y=1.02,
    )
    return axes.figure

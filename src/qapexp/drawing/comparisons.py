"""Figures that compare groups of runs: convergence, time to target, ranks and kernel times."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from qapexp.drawing.canvas import log_axis, new_figure, plain
from qapexp.drawing.style import COLUMN, FONT, Styles, add_legend, column_axes, shortened
from qapexp.problem.problem import Goal
from qapexp.records.attainment import (
    Axis,
    common_target,
    found_at,
    hitting_time,
    ladder_of_targets,
    spent,
)
from qapexp.records.groups import Group
from qapexp.records.schema import ResultRecord

MOST_CURVES = 20
# Plain greys come first, and then each hatch on each light ground, so no two stages look alike.
_FILLS = [(grey, "") for grey in ("0.25", "0.85", "0.55", "white")]
_FILLS += itertools.product(
    ["white", "0.75"],
    ["////", "....", "xxxx", "\\\\\\\\", "||||", "----", "++++", "oo", "**", "//"],
)


def best_so_far(result: ResultRecord, axis: Axis, at: np.ndarray) -> np.ndarray:
    """Return a run's goal after the given efforts."""
    goals = np.array([point.goal for point in result.curve], float)
    return np.asarray(goals[np.maximum(found_at(result, axis).searchsorted(at, "right") - 1, 0)])


def _bounds_so_far(group: Group, axis: int, at: np.ndarray) -> np.ndarray | None:
    """Their median, from where every run that proves any has one."""
    curves = [np.array(each.bound_curve, float) for each in group.results if each.bound_curve]
    known = [
        np.r_[np.nan, c[:, 2]][np.searchsorted(c[:, axis], at * (1 + 1e-9), "right")]
        for c in curves
    ]
    return np.asarray(np.median(known, axis=0)) if known else None


def best_groups(groups: list[Group]) -> list[Group]:
    """Return the best of one instance's groups, as many as a plot can hold."""
    best = sorted(groups, key=lambda group: group.sign * np.median(group.goals))[:MOST_CURVES]
    return [group for group in groups if any(group is each for each in best)]


def convergence_figure(groups: list[Group], styles: Styles, axis: Axis) -> Any:
    best = groups[0].results[0].best_known
    measure = "gap to the best found (%)" if groups[0].against_best_found else "gap (%)"
    labels = [styles[group.method]["label"] for group in groups]
    axes = column_axes(groups[0].instance, axis, measure if best else "goal", labels)
    longest = max(max(r.seconds for group in groups for r in group.results), 1e-3)
    lowest, has_bounds = np.inf, False
    for group in groups:
        style, end = styles[group.method], max(spent(result, axis) for result in group.results)
        # A line starts when half of its runs have an answer.
        first = float(np.median([found_at(result, axis)[0] for result in group.results]))
        start = max(first, longest / 1000 if axis == "seconds" else 1)
        at = np.geomspace(start, max(end, start * 1.01), 120)
        goals = np.array([best_so_far(result, axis, at) for result in group.results])
        shown = 100 * group.sign * (goals - best) / abs(best) if best else goals
        low, middle, high = np.percentile(shown, [25, 50, 75], axis=0)
        lowest = min(lowest, low.min())
        axes.fill_between(at, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.plot(at, middle, **style)
        if (bounds := _bounds_so_far(group, int(axis == "seconds"), at)) is not None:
            bounds = 100 * group.sign * (bounds - best) / abs(best) if best else bounds
            thin = {"color": style["color"], "linestyle": style["linestyle"], "linewidth": 0.6}
            axes.plot(at, bounds, **thin)
            has_bounds = True
    log_axis(axes.xaxis)
    if best and 0 <= lowest < 1 and not has_bounds:  # small gaps would vanish beside the first ones
        log_axis(axes.yaxis, "symlog", linthresh=0.1 if lowest < 0.1 else 1, linscale=0.5)
        axes.set_ylim(bottom=-0.01)
    return add_legend(axes)


def target_figure(instances: list[list[Group]], styles: Styles) -> Any:
    """The share of runs at their instance's target."""
    title = f"Time to target on {len(instances)} instances"
    if len(instances) == 1:
        title = f"{instances[0][0].instance}: time to target"
    words = title, "runs at the target (%)"
    return _ecdf(instances, styles, "seconds", lambda own: [common_target(own)[0]], words)


def ecdf_figure(instances: list[list[Group]], styles: Styles, axis: Axis) -> Any:
    """The share of all pairs of a run and a target in which the run has reached the target."""
    where = instances[0][0].instance if len(instances) == 1 else f"{len(instances)} instances"
    words = f"Ten targets on {where}", "targets reached (%)"
    return _ecdf(instances, styles, axis, ladder_of_targets, words)


def _ecdf(
    instances: list[list[Group]],
    styles: Styles,
    axis: Axis,
    targets_of: Callable[[list[Group]], list[Goal]],
    words: tuple[str, str],
) -> Any:
    """Each instance weighs the same. `words` are the title and the name of the share."""
    hits: dict[str, list[tuple[float, float]]] = {}
    ends: dict[str, float] = {}
    least = 1e-5 if axis == "seconds" else 1
    for groups in instances:
        targets = targets_of(groups)
        for group in groups:
            weight = 100 / len(group.results) / len(targets) / len(instances)
            times = (hitting_time(r, target, axis) for r in group.results for target in targets)
            efforts = [spent(result, axis) for result in group.results]
            ends[group.method] = max(ends.get(group.method, 0), *efforts)
            hits.setdefault(group.method, []).extend(
                (max(time, least), weight) for time in times if time < np.inf
            )
    axes = column_axes(words[0], axis, words[1], [styles[method]["label"] for method in hits])
    end = 1.1 * max(*ends.values(), 100 * least)
    start = min([end / 10, *(time / 1.5 for own in hits.values() for time, _ in own)])
    for method, own in hits.items():
        times, weights = np.array([(start, 0), *sorted(own)]).T
        # Nothing is known of what a method would have done with more evaluations than it got.
        last = max(start, ends[method]) if axis == "evaluations" else end
        at = np.union1d(times, np.geomspace(start, last, 40))  # more points, for the markers
        axes.plot(
            at,
            weights.cumsum()[times.searchsorted(at, "right") - 1],
            drawstyle="steps-post",
            **styles[method],
        )
    log_axis(axes.xaxis)
    axes.set(ylim=(-3, 103))
    return add_legend(axes)


def rank_figure(mean_ranks: dict[str, float], critical: float) -> Any:
    """A critical-difference diagram: a bar joins methods that the test cannot tell apart."""
    ranks, k = list(mean_ranks.values()), len(mean_ranks)
    reach = [max(j for j in range(k) if ranks[j] - ranks[i] < critical) for i in range(k)]
    cliques = [(i, j) for i, j in enumerate(reach) if j > i and (not i or reach[i - 1] < j)]
    top = 0.4 + 0.5 * len(cliques)
    figure = new_figure(COLUMN, 0.75 + 0.19 * (top + k))
    height = figure.get_figheight()
    axes = figure.add_axes((0.05, 0.03, 0.9, 1 - 0.55 / height))
    middle = (k + 1) / 2
    for row, (method, rank) in enumerate(mean_ranks.items()):
        # The outermost come first, so that no name crosses a line.
        depth, rightward = (
            (top + k - row, True)
            if rank <= middle
            else (top + 1 + row - sum(r <= middle for r in ranks), False)
        )
        axes.plot(
            [rank, rank],
            [0, depth],
            color="0.4",
            linewidth=0.7,
            marker="o",
            markersize=2.5,
            markevery=[1],
            clip_on=False,
        )
        text = f"{shortened(method)} ({rank:.2f})"
        axes.annotate(
            text,
            (rank, depth),
            (4 if rightward else -4, 0),
            textcoords="offset points",
            fontsize=FONT,
            va="center",
            ha="left" if rightward else "right",
            bbox={"fc": "white", "ec": "none", "pad": 0.5},
        )
    for row, (i, j) in enumerate(cliques):
        axes.plot(
            [ranks[i], ranks[j]], [0.5 + 0.5 * row] * 2, color="black", linewidth=3, clip_on=False
        )
    axes.set(xlim=(1, k), ylim=(top + k + 0.6, 0), xticks=range(1, k + 1, 1 + k // 12), yticks=[])
    axes.xaxis.set(ticks_position="top", label_position="top")
    axes.set_xlabel(f"mean rank; critical difference {critical:.2f}", fontsize=FONT)
    axes.tick_params(labelsize=FONT)
    axes.spines[["left", "right", "bottom"]].set_visible(False)
    return figure


def kernel_figure(groups: list[Group]) -> Any:
    """A bar for each group, below its name and its speed-up over the baseline."""
    groups = [group for group in groups if group.kernel_seconds()][:MOST_CURVES]
    if not groups:
        return None
    several = len({group.instance for group in groups}) > 1
    times, rows = [group.kernel_seconds() for group in groups], np.arange(len(groups))
    stages = list(dict.fromkeys(stage for each in times for stage in each))
    axes = column_axes("Time in each kernel", "seconds", "", stages, 0.6 + 0.3 * len(groups))
    left = np.zeros(len(groups))
    for stage, (grey, hatch) in zip(stages, itertools.cycle(_FILLS)):
        widths = np.array([each.get(stage, 0) for each in times])
        axes.barh(
            rows,
            widths,
            0.4,
            left,
            label=stage,
            color=grey,
            hatch=hatch,
            edgecolor="black",
            linewidth=0.5,
        )
        left += widths
    for row, group in enumerate(groups):
        gain = group.median(lambda result: result.speedup)
        name = f"{group.instance}, " * several + group.method[: 28 if gain else 48]
        if gain:
            speed = f"{gain:.1f}× faster" if gain >= 1 else f"{1 / gain:.1f}× slower"
            name += f": {speed} than the baseline"
        axes.text(0, row - 0.26, f" {plain(name)}", fontsize=FONT)
    box = axes.get_position()
    axes.set_position((0.04, box.y0, 0.92, box.height))
    axes.set(ylim=(len(groups) - 0.6, -0.75), xlim=(0, 1.03 * left.max() or 1), yticks=[])
    axes.locator_params("x", nbins=5)
    return add_legend(axes)

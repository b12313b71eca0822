"""The report's figures."""

import itertools
import textwrap
from typing import Any

import numpy as np

from qapexp.records.figures import new_figure, plain
from qapexp.records.schema import ResultRecord
from qapexp.report.groups import Group

MOST_CURVES = 20


Styles = dict[str, dict[str, str]]


def line_styles(groups: list[Group]) -> Styles:
    """One for each configuration, the same in every plot of a report."""
    dashes = ["-", "--", ":", "-."]
    return {
        label: {"color": f"C{k % 10}", "linestyle": dashes[k // 10 % len(dashes)]}
        for k, label in enumerate(dict.fromkeys(group.label for group in groups))
    }


def best_so_far(result: ResultRecord, axis: int, at: np.ndarray) -> np.ndarray:
    """A run's goal at the given iterations (axis 0) or seconds (axis 1)."""
    curve = np.array(result.curve, float)
    return np.asarray(curve[np.maximum(np.searchsorted(curve[:, axis], at, "right") - 1, 0), 2])


def common_target(groups: list[Group]) -> tuple[float, str]:
    """A target that says something: the user's, the best known if reached, or a typical result."""
    results = [result for group in groups for result in group.results]
    targets, best = {group.config.stop.target for group in groups}, results[0].best_known
    if len(targets) == 1 and (target := targets.pop()) is not None:
        return target, "stop.target"
    if best is not None and any(result.no_worse(result.goal, best) for result in results):
        return best, "best known"
    goals = sorted((result.goal for result in results), reverse=results[0].maximize)
    return goals[len(goals) // 2], "median result"


def instance_figure(groups: list[Group], styles: Styles) -> Any:
    """Convergence against time and iterations, and time to target, for one instance."""
    groups = sorted(groups, key=lambda g: g.sign * np.median(g.goals))[:MOST_CURVES]
    long_labels = max(len(group.label) for group in groups) > 40
    columns = 1 if long_labels else 4
    figure = new_figure(12, 3.7 + 0.22 * -(-len(groups) // columns), layout="constrained")
    by_time, by_iteration, to_target = figure.subplots(1, 3)
    best, (target, why) = groups[0].results[0].best_known, common_target(groups)
    longest = max(max(group.values(lambda r: r.seconds).max() for group in groups), 1e-3)
    lowest = np.inf
    for group in groups:
        style = styles[group.label]
        for axes, axis, end, start in [
            (by_time, 1, max(r.seconds for r in group.results), longest / 1000),
            (by_iteration, 0, max(r.iterations for r in group.results), 1),
        ]:
            at = np.geomspace(start, max(end, start * 1.01), 120)
            goals = np.array([best_so_far(result, axis, at) for result in group.results])
            shown = 100 * group.sign * (goals - best) / abs(best) if best else goals
            low, middle, high = np.percentile(shown, [25, 50, 75], axis=0)
            lowest = min(lowest, low.min())
            axes.fill_between(at, low, high, color=style["color"], alpha=0.18, linewidth=0)
            axes.plot(at, middle, label=plain(group.label) if axis else None, **style)
        hits = (
            next((p.seconds for p in r.curve if r.no_worse(p.goal, target)), None)
            for r in group.results
        )
        times = sorted(hit for hit in hits if hit is not None)
        shares = 100 * np.arange(len(times) + 1) / len(group.results)
        to_target.step([0, *times, longest * 1.05], [*shares, shares[-1]], where="post", **style)

    for axes, name in [(by_time, "seconds"), (by_iteration, "iterations")]:
        axes.set(xscale="log", xlabel=name, ylabel="gap (%)" if best else "goal")
        axes.set_title(f"Convergence by {name}", fontsize=11)
        if best and 0 <= lowest < 1:  # small gaps would vanish beside the first ones
            axes.set_yscale("symlog", linthresh=0.1 if lowest < 0.1 else 1, linscale=0.5)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.set_ylim(bottom=-0.01)
    to_target.set(xlabel="seconds", ylabel="runs at the target (%)", ylim=(-3, 103))
    to_target.set_title(f"Time to {target:.10g} ({why})", fontsize=11)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    return figure


def kernel_figure(groups: list[Group]) -> Any:
    groups = groups[:40]
    several = len({group.instance for group in groups}) > 1
    names = [(f"{g.instance} " if several else "") + g.label for g in groups]
    gains = [group.median(lambda r: r.speedup) or 0 for group in groups]
    figure = new_figure(12, 1.3 + 0.3 * len(groups), layout="constrained")
    axes = figure.subplots(1, 2 if any(gains) else 1, sharey=True, squeeze=False)[0]
    times, rows = [group.kernel_seconds() for group in groups], np.arange(len(groups))
    left = np.zeros(len(groups))
    from matplotlib import colormaps

    pastels = itertools.cycle(colormaps["Set2"](range(8)))  # unlike the configurations' colours
    for stage in dict.fromkeys(stage for each in times for stage in each):
        widths = np.array([each.get(stage, 0) for each in times])
        axes[0].barh(rows, widths, left=left, label=stage, color=next(pastels))
        left += widths
    axes[0].set_yticks(
        rows, [plain(textwrap.shorten(name, 60, placeholder="…")) for name in names], fontsize=9
    )
    axes[0].set(
        xlabel="seconds in each kernel",
        ylim=(len(groups) - 0.5, -0.5),
        xlim=(0, 1.03 * left.max() or 1),
    )
    if any(times):
        figure.legend(loc="outside upper center", ncols=8, frameon=False)
    if any(gains):
        bars = axes[1].barh(rows, gains, color="grey")
        axes[1].bar_label(bars, [f" {gain:.1f}×" if gain else "" for gain in gains], fontsize=9)
        axes[1].set(xlabel="speed-up over the sequential baseline", xlim=(0, 1.15 * max(gains)))
    return figure

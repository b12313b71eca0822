"""One job's plots."""

import functools
import io
import sys
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from qapexp.caches import home_cache, redirect_cache
from qapexp.files import write_atomically
from qapexp.problem.landscape import Landscape
from qapexp.records.schema import ResultRecord
from qapexp.solvers.result import Result


def plain(text: object) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def new_figure(width: float, height: float, **options: Any) -> Any:
    if "matplotlib" not in sys.modules and sys.platform == "linux":
        settings = Path(platformdirs.user_config_dir("matplotlib"))
        redirect_cache("MPLCONFIGDIR", home_cache("matplotlib"), settings)
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=100, **options)


def save_png(figure: Any, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 2})
    write_atomically(path, image.getvalue())


@functools.cache
def _convergence_axes() -> Any:
    """One figure serves every job of a sweep, because making it takes longer than drawing it."""
    axes = new_figure(6.4, 3.6).add_axes((0.14, 0.14, 0.82, 0.76))
    axes.plot([], [], drawstyle="steps-post", marker="o", markersize=4, markevery=[-1])
    axes.set_xlabel("iteration")
    axes.grid(alpha=0.3)
    axes.locator_params(nbins=5)
    axes.locator_params("x", integer=True)
    return axes


def convergence_figure(record: ResultRecord) -> Any:
    steps, _, goals = np.array([*record.curve, [record.iterations, 0, record.goal]], float).T
    axes, best = _convergence_axes(), record.best_known
    axes.lines[0].set_data(steps, 100 * record.sign * (goals - best) / abs(best) if best else goals)
    axes.set_ylabel("gap to best known (%)" if best else "goal")
    axes.set_title(plain(f"{record.instance}, {record.solver}: goal {record.goal}"), y=1.02)
    axes.relim()
    axes.autoscale_view()
    return axes.figure


def layout_figure(result: Result, coordinates: np.ndarray) -> Any:
    problem, places = result.problem, result.permutation
    points = np.pad(coordinates.astype(float), ((0, 0), (0, 1)))[:, :2]
    figure = new_figure(9, 6, layout="constrained")
    axes = figure.add_subplot(aspect="equal", adjustable="datalim")
    flows = np.triu(np.abs(problem.flow, dtype=float) + np.abs(problem.flow.T, dtype=float), 1)
    pairs = np.argwhere(flows)[np.argsort(flows[flows > 0])[-300:]]
    widths = 0.4 + 7 * flows[tuple(pairs.T)] / (flows.max() or 1)
    from matplotlib.collections import LineCollection  # only after `new_figure`

    axes.add_collection(LineCollection(list(points[places[pairs]]), linewidths=widths, alpha=0.45))
    axes.scatter(*points.T, s=25, color="white", edgecolors="grey", zorder=2)
    if len(points) <= 150:
        holder = {
            int(place): str(name) for place, name in zip(places, result.assignment, strict=True)
        }
        for place, point in enumerate(points):
            site = problem.locations[place] if problem.locations else place
            box = {
                "boxstyle": "round",
                "fc": "#fff6dd" if place in holder else "white",
                "ec": "grey",
            }
            text = plain(f"{holder.get(place, '(empty)')}\n{site}")
            size = 9 if len(points) <= 30 else 6
            axes.annotate(text, point, ha="center", va="center", fontsize=size, bbox=box)
    axes.margins(0.12)
    axes.set(xlabel="x", ylabel="y")
    axes.set_title(plain(f"{problem.name}: goal {result.goal:.12g}. Wider lines carry more flow."))
    return figure


def landscape_figure(data: Landscape) -> Any:
    figure = new_figure(12, 3.8, layout="constrained")
    around, walk, lags = figure.subplots(1, 3)
    changes = np.array(data.neighbours)
    np.fill_diagonal(changes, np.nan)
    figure.colorbar(around.imshow(changes, origin="lower"), label="change in goal")
    around.set(title="Every swap of the best solution", xlabel="facility", ylabel="facility")
    walk.plot(data.walk, linewidth=0.8)
    walk.set(title="A random walk of swaps", xlabel="step", ylabel="goal")
    lags.plot(data.autocorrelation)
    length = f", length {data.correlation_length:.1f}" if data.correlation_length else ""
    lags.set(title=f"Autocorrelation{length}", xlabel="swaps apart")
    lags.grid(alpha=0.3)
    return figure

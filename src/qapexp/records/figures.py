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


def plain(text: object) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def rounded(goal: float) -> str:
    """For a title: whole numbers in full, others to about six digits."""
    return f"{goal:,.0f}" if isinstance(goal, int) or abs(goal) >= 1e5 else f"{goal:,.6g}"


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


def convergence_figure(record: ResultRecord, title: str) -> Any:
    steps, _, goals = np.array([*record.curve, [record.iterations, 0, record.goal]], float).T
    axes, best = _convergence_axes(), record.best_known
    axes.lines[0].set_data(steps, 100 * record.sign * (goals - best) / abs(best) if best else goals)
    axes.set_ylabel("gap to best known (%)" if best else "goal")
    axes.set_title(
        plain(f"Convergence of {record.solver} on {title}: goal {rounded(record.goal)}"),
        y=1.02,
    )
    axes.relim()
    axes.autoscale_view()
    return axes.figure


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

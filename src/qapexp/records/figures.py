"""One job's plots."""

import functools
import importlib
import io
import sys
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from qapexp.host.caches import home_cache, redirect_cache
from qapexp.host.files import write_atomically
from qapexp.problem.landscape import Landscape
from qapexp.records.schema import ResultRecord

_EARLY = 0.3  # the share of a convergence plot's width whose answers may lie above it


def plain(text: object) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def rounded(goal: float) -> str:
    """For a title: whole numbers in full, others to about six digits."""
    return f"{goal:,.0f}" if isinstance(goal, int) or abs(goal) >= 1e5 else f"{goal:,.6g}"


def import_matplotlib() -> None:
    if "matplotlib" not in sys.modules and sys.platform == "linux":
        settings = Path(platformdirs.user_config_dir("matplotlib"))
        redirect_cache("MPLCONFIGDIR", home_cache("matplotlib"), settings)
    for name in ("figure", "backends.backend_agg"):
        importlib.import_module(f"matplotlib.{name}")


def new_figure(width: float, height: float, **options: Any) -> Any:
    import_matplotlib()
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=100, **options)


def log_axis(axis: Any, scale: str = "log", **options: Any) -> None:
    """With plain numbers, which read better than powers and need no slow typesetting."""
    from matplotlib.ticker import NullLocator

    getattr(axis.axes, f"set_{axis.axis_name}scale")(scale, **options)
    axis.set_major_formatter(
        lambda x, _: f"{x:g}" if abs(x) < 1e4 else f"{x:.0e}".replace("e+0", "e")
    )
    axis.set_minor_locator(NullLocator())


def save_png(figure: Any, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 2})
    write_atomically(path, image.getvalue())


@functools.cache
def _convergence_axes() -> Any:
    """One figure serves every job of a sweep, because making it takes longer than drawing it."""
    axes = new_figure(6.4, 3.6).add_axes((0.14, 0.14, 0.82, 0.76))
    axes.plot([], [], drawstyle="steps-post", marker="o", markersize=4, markevery=[-1])
    axes.text(0.98, 0.95, "", transform=axes.transAxes, ha="right", va="top", color="grey")
    axes.grid(alpha=0.3)
    axes.locator_params("y", nbins=5)
    axes.ticklabel_format(axis="y", useOffset=False)
    log_axis(axes.xaxis)
    return axes


def convergence_figure(record: ResultRecord, title: str) -> Any:
    """Logarithmic in time, and without the first answers if they would flatten the rest."""
    steps, seconds, goals = np.array(
        [*record.curve, [record.iterations, record.seconds, record.goal]], float
    ).T
    axes, best = _convergence_axes(), record.best_known
    by_steps = record.solver == "pso" and record.iterations >= 10
    at = (
        np.maximum(steps, 0.7) if by_steps else np.maximum(seconds, max(record.seconds, 1e-6) / 1e4)
    )
    shown = 100 * record.sign * (goals - best) / abs(best) if best else goals
    left = np.abs(goals - record.goal)
    early = int(np.searchsorted(at, at[0] * (at[-1] / at[0]) ** _EARLY, "right")) - 1
    first = min(max(early, 1), int(np.count_nonzero(left)) - 1)
    first = first if first > 0 and left[0] > 3 * left[first] else 0
    axes.lines[0].set_data(at, shown)
    low, high = sorted([shown[first], shown[-1]])
    margin = 0.15 * (high - low) or 0.01 * abs(high) or 0.1
    axes.set(
        xlim=(min(at[0], at[-1] / 10) / 1.2, at[-1] * 1.2), ylim=(low - margin / 2, high + margin)
    )
    axes.set(
        xlabel="iteration" if by_steps else "seconds",
        ylabel="gap to best known (%)" if best else "goal",
    )
    axes.xaxis.get_major_locator().set_params(subs=(1, 2, 5) if at[-1] < 100 * at[0] else (1,))
    axes.texts[0].set_text(f"started at {shown[0]:,.4g}{'%' * bool(best)}" if first else "")
    axes.set_title(
        plain(f"Convergence of {record.solver} on {title}: goal {rounded(record.goal)}"),
        y=1.02,
    )
    return axes.figure


def landscape_figure(data: Landscape, column: float | None = None) -> Any:
    """With a `column`'s width, its panels stand one above the other."""
    figure = new_figure(*((column, 7.5) if column else (12, 3.8)), layout="constrained")
    around, walk, lags = figure.subplots(*((3, 1) if column else (1, 3)))
    changes = np.array(data.neighbours)
    np.fill_diagonal(changes, np.nan)
    figure.colorbar(around.imshow(changes, origin="lower"), label="change in goal")
    around.set(title="Every swap of the best solution", xlabel="facility", ylabel="facility")
    walk.plot(data.walk, linewidth=0.8)
    walk.set(title="A random walk of swaps", xlabel="step", ylabel="goal")
    lags.plot(data.autocorrelation)
    length = f", length {data.correlation_length:.1f}" if data.correlation_length else ""
    lags.set(title=f"Autocorrelation{length}", xlabel="swaps apart")
    for axes in (around, walk, lags) if column else ():
        axes.title.set_fontsize(9)
    lags.grid(alpha=0.3)
    return figure

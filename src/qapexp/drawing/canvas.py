"""What all figures share: Matplotlib's set-up, axes, text and saving."""

import importlib
import io
import sys
from pathlib import Path
from typing import Any

import platformdirs

from qapexp.host.caches import home_cache, redirect_cache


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


def as_png(figure: Any, dpi: int | None = None, compression: int = 2) -> bytes:
    return _saved(figure, format="png", dpi=dpi, pil_kwargs={"compress_level": compression})


def as_pdf(figure: Any) -> bytes:
    import matplotlib

    with matplotlib.rc_context({"pdf.fonttype": 42}):  # publishers refuse Type 3 fonts
        return _saved(figure, format="pdf")


def _saved(figure: Any, **options: Any) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, **options)
    return data.getvalue()


def import_writers() -> None:
    """All that saving a first figure would import."""
    import_matplotlib()
    for name in ("matplotlib.backends.backend_pdf", "fontTools.subset"):
        importlib.import_module(name)

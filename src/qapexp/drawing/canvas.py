"""What all figures share: Matplotlib's set-up, axes, text and saving."""

import functools
import importlib
import io
import sys
from pathlib import Path
from typing import Any

import platformdirs

from qapexp.host.caches import home_cache, redirect_cache
from qapexp.problem.precision import readable

_WIDER_FONTS = ["Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"]
_WIDER_FONTS += ["Arial Unicode MS", "Hiragino Sans", "WenQuanYi Zen Hei", "Droid Sans Fallback"]


def plain(text: object) -> str:
    """Text that Matplotlib will not take for mathematics."""
    return str(text).replace("$", r"\$")


def rounded(goal: float) -> str:
    return readable(goal, grouped=True)


def import_matplotlib() -> None:
    if "matplotlib" not in sys.modules and sys.platform == "linux":
        settings = Path(platformdirs.user_config_dir("matplotlib"))
        redirect_cache("MPLCONFIGDIR", home_cache("matplotlib"), settings)
    for name in ("figure", "backends.backend_agg"):
        importlib.import_module(f"matplotlib.{name}")


def new_figure(width: float, height: float, **options: Any) -> Any:
    import_matplotlib()
    from qapexp.drawing.figure import OwnFigure

    return OwnFigure(figsize=(width, height), dpi=100, **options)


@functools.cache
def font_families() -> list[str]:
    """Return Matplotlib's own font, and then installed ones with the scripts that it lacks."""
    from matplotlib.font_manager import fontManager

    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in installed)]


def log_axis(axis: Any, scale: str = "log", **options: Any) -> None:
    """Make an axis logarithmic, with plain numbers, since powers are slow to typeset."""
    from matplotlib.ticker import NullLocator

    from qapexp.drawing.ticks import RoundTicks

    getattr(axis.axes, f"set_{axis.axis_name}scale")(scale, **options)
    axis.set_major_formatter(
        lambda x, _: f"{x:g}" if abs(x) < 1e4 else f"{x:.0e}".replace("e+0", "e")
    )
    axis.set_minor_locator(NullLocator())
    if scale == "log":
        axis.set_major_locator(RoundTicks())


def as_png(figure: Any, dpi: int | None = None, compression: int = 2) -> bytes:
    return _saved(figure, format="png", dpi=dpi, pil_kwargs={"compress_level": compression})


def as_svg(figure: Any) -> bytes:
    import matplotlib

    with matplotlib.rc_context({"svg.fonttype": "none"}):  # so that names can be found and edited
        return _saved(figure, format="svg", metadata={"Date": None})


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

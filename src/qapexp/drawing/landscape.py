"""The 2-opt landscape, as in the paper's Figure 1."""

from typing import Any

import numpy as np

from qapexp.drawing.canvas import new_figure
from qapexp.problem.landscape import Landscape


def landscape_figure(data: Landscape, column: float | None = None) -> Any:
    """Return the landscape's three panels, one above the other if a `column` width is given."""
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

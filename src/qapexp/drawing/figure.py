"""Import this only through `canvas.new_figure`, which first finds Matplotlib a cache."""

import io

from matplotlib.figure import Figure


class OwnFigure(Figure):
    """Made without pyplot, and so unknown to a notebook unless it shows itself."""

    def _repr_png_(self) -> bytes:
        self.savefig(data := io.BytesIO(), format="png", dpi=110)
        return data.getvalue()

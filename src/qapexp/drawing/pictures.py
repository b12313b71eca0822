"""Chooses the picture for an answer."""

from typing import Any

from qapexp.drawing.blocks import blocks_figure
from qapexp.drawing.layout import layout_figure
from qapexp.drawing.positions import positions_of
from qapexp.problem.answer import Answer


def picture_of(answer: Answer, option: str = "") -> Any:
    """Return a figure, or None if there is no layout to draw. Its label is any caveat.

    As one `option` of several, an answer is drawn under that name, and without `initial` beside it.
    """
    if answer.blocks is not None:
        return blocks_figure(answer, option)
    if not (positions := positions_of(answer.problem)):
        return None
    figure = layout_figure(answer, positions, option)
    figure.set_label(positions.caveat)
    return figure

"""Chooses the picture for an answer."""

from typing import Any

from qapexp.drawing.blocks import blocks_figure
from qapexp.drawing.layout import layout_figure
from qapexp.drawing.positions import positions_of
from qapexp.problem.answer import Answer


def picture_of(answer: Answer) -> Any:
    """Return a figure, or None if there is no layout to draw. Its label is any caveat."""
    if answer.blocks is not None:
        return blocks_figure(answer)
    if not (positions := positions_of(answer.problem)):
        return None
    figure = layout_figure(answer, positions)
    figure.set_label(positions.caveat)
    return figure

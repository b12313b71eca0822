"""Chooses the picture for an answer."""

from typing import Any

from qapexp.drawing.blocks import blocks_figure
from qapexp.drawing.cards import cluster_figure, seating_figure
from qapexp.drawing.layout import layout_figure
from qapexp.drawing.positions import positions_of
from qapexp.drawing.slots import slots_figure
from qapexp.problem.answer import Answer
from qapexp.problem.occasions import Occasion, occasion_of


def picture_of(answer: Answer, option: str = "") -> Any:
    """Return a figure, or None if there is no layout to draw. Its label is any caveat.

    As one `option` of several, an answer is drawn under that name, and without `initial` beside it.
    """
    if answer.blocks is not None:
        return blocks_figure(answer, option)
    occasion = occasion_of(answer.problem)
    cards = {Occasion.SEATING: seating_figure, Occasion.CLUSTER: cluster_figure}.get(occasion)
    if cards and (figure := cards(answer, option)):
        return figure
    if not (positions := positions_of(answer.problem)):
        return None
    draw = slots_figure if occasion is Occasion.WAREHOUSE else layout_figure
    figure = draw(answer, positions, option)
    figure.set_label(positions.caveat)
    return figure

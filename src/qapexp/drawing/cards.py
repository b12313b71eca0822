"""A card for each table of a seating plan, or for each node of a cluster, with who is there."""

import math
import textwrap
from typing import Any, NamedTuple

import numpy as np

from qapexp.drawing.canvas import font_families, new_figure, plain, rounded
from qapexp.problem.answer import Answer, has_moved
from qapexp.problem.occasions import ranks_in_order
from qapexp.problem.topology import Tree

_WIDTH, _FONT = 7.0, 8.0  # inches, and points
_LETTER, _LINE = 0.62 * _FONT / 72, 1.45 * _FONT / 72  # inches
_MOST_LINES, _WIDEST = 70, 34  # in all rows of cards, and letters in one line
_MARKED = "#b3261e"


class _Card(NamedTuple):
    heading: str
    lines: list[tuple[str, bool]]  # each may be marked


def seating_figure(answer: Answer, option: str) -> Any:
    """Return None if the guests are too many for a page."""
    problem, places, moved = answer.problem, answer.permutation, has_moved(answer)
    (guests, tables), cards = problem.names(), []
    assert problem.capacities

    def line(guest: int) -> tuple[str, bool]:
        if guest in answer.newcomers:
            return f"► {guests[guest]} (new)", True
        if moved[guest] and answer.initial is not None:
            return f"► {guests[guest]} (from {tables.called(answer.initial[guest])})", True
        return guests[guest], False

    loads, seats = problem.loads(places).tolist(), problem.capacities.capacity.tolist()
    for k, name in enumerate(tables):
        own = sorted(np.flatnonzero(places == k).tolist(), key=lambda each: guests[each].casefold())
        name = f"Table {name}" if name.isdecimal() else name
        cards.append(
            _Card(f"{name}: {rounded(loads[k])} of {rounded(seats[k])}", list(map(line, own)))
        )
    return _cards_figure(
        cards, option, "► marks a change of table." * bool(moved.any() or answer.newcomers)
    )


def cluster_figure(answer: Answer, option: str) -> Any:
    """Return None if the ranks are too many for a page."""
    problem, tree, cards = answer.problem, answer.problem.distances, []
    assert isinstance(tree, Tree)
    order, names = np.asarray(ranks_in_order(problem)), problem.names()[0]
    if problem.n > 1000:
        return None
    parts = np.stack(tree.digits(answer.permutation[order])[:2], axis=1)
    for node in range(tree.sizes[0]):
        lines = []
        for part in np.unique(parts[parts[:, 0] == node, -1]):
            ranks = " ".join(
                names[k] for k in order[(parts[:, 0] == node) & (parts[:, -1] == part)]
            )
            prefix = f"part {part}: " * (len(tree.sizes) > 1)
            lines += textwrap.wrap(prefix + ranks, _WIDEST, subsequent_indent="    ")
        cards.append(_Card(f"Node {node}", [(each, False) for each in lines]))
    return _cards_figure(cards, option, "The ranks on each node, by its sockets or other parts.")


def _cards_figure(cards: list[_Card], title: str, legend: str) -> Any:
    from matplotlib.patches import FancyBboxPatch

    cards = [each._replace(lines=_wrapped(each.lines)) for each in cards]
    letters = max(
        len(text) for each in cards for text in (each.heading + "  ", *(t for t, _ in each.lines))
    )
    across = min(len(cards), max(1, int(_WIDTH / (min(letters, 2 * _WIDEST) * _LETTER + 0.25))))
    across = math.ceil(len(cards) / math.ceil(len(cards) / across))
    rows = [cards[k : k + across] for k in range(0, len(cards), across)]
    heights = [max(len(each.lines) for each in row) + 2.6 for row in rows]
    if sum(heights) > _MOST_LINES:
        return None
    top, total = 2.0 * bool(title), sum(heights) + 2.0 * bool(title) + 1.5 * bool(legend)
    figure = new_figure(_WIDTH, total * _LINE)
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, across), ylim=(total, 0))
    axes.set_axis_off()
    style = {"fontsize": _FONT, "family": font_families(), "va": "center"}
    axes.text(across / 2, 1, plain(title), ha="center", **style | {"fontsize": _FONT + 3})
    for row, height in zip(rows, heights, strict=True):
        for k, card in enumerate(row):
            axes.add_patch(
                FancyBboxPatch(
                    (k + 0.02, top + 0.2),
                    0.96,
                    height - 0.6,
                    "square,pad=0",
                    fc="#fff6dd",
                    ec="0.5",
                    lw=0.7,
                )
            )
            axes.text(k + 0.06, top + 1, plain(card.heading), weight="bold", **style)
            for number, (text, is_marked) in enumerate(card.lines):
                axes.text(
                    k + 0.06,
                    top + 2.2 + number,
                    plain(text),
                    color=_MARKED if is_marked else "black",
                    **style,
                )
        top += height
    axes.text(0.02, top + 0.6, legend, **style)
    return figure


def _wrapped(lines: list[tuple[str, bool]]) -> list[tuple[str, bool]]:
    return [
        (part, is_marked)
        for text, is_marked in lines
        for part in (
            [text]
            if len(text) <= _WIDEST
            else textwrap.wrap(text, _WIDEST, subsequent_indent="    ")
        )
    ]

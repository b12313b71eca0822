"""Finds a type size, line breaks and a place for each location's box, so that none overlap.

Lengths are in inches.
"""

import functools
import itertools
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qapexp.drawing.canvas import font_families, new_figure, plain

Array = np.ndarray
PADDING = 0.3  # around a box's text, in type sizes
_GAP = 0.05
_FONTS = (9.0, 8.0, 7.0, 6.0)  # points
_WRAPS = (36, 22, 16, 12)  # letters
_MOST_LINES = 5  # of one name
_CROWDED = 0.4  # the share of a panel that boxes may cover and still be moved apart
_SPOTS = 120  # along each side of a panel, where a box that has to move may go


class Caption(NamedTuple):
    """What a location's box says."""

    heading: str
    members: Sequence[str]
    footing: str = ""

    def text(self, wrap: int) -> str:
        entries = filter(None, [self.heading, *self.members, self.footing])
        return plain("\n".join(_wrapped(entry, wrap) for entry in entries))


class Boxes(NamedTuple):
    panel: Array  # its width and height
    scale: Array  # along x and y, for one unit of the points
    origin: Array  # the point at the panel's lower left corner
    centres: Array  # in the points' units
    font: float
    wrap: int
    is_turned: bool = False  # they are read from below


def arrange(
    points: Array, extent: Array, captions: list[list[Caption]], room: Array, stretches: bool
) -> Boxes:
    """`captions` has a list for each panel, and all panels get the same boxes.

    The panels show all of `extent`. They are no larger than `room`, unless the boxes need more.
    """
    measured = functools.cache(functools.partial(_sizes_per_point, captions, _Ruler()))

    def sizes(font: float, wrap: int, turned: bool = False) -> Array:
        return np.asarray(measured(wrap) * font + _GAP)[:, :: -1 if turned else 1]

    def fitted(
        font: float, wrap: int, room: Array, turned: bool = False, fills: bool = False
    ) -> Boxes:
        margin, spans = sizes(font, wrap, turned).max(axis=0) + 0.1, np.ptp(extent, axis=0)
        scale = np.maximum(room - margin, 0.1) / np.maximum(spans, 1e-9 * spans.max() or 1)
        scale = np.minimum(scale, 1.6 * margin) if stretches else np.full(2, scale.min())
        panel = np.maximum(scale * spans + margin, [room[0], room[1] * fills])
        origin = extent.min(axis=0) - (panel / scale - spans) / 2
        return Boxes(panel, scale, origin, points, font, wrap, turned)

    are_lists = any(len(caption.members) > 1 for own in captions for caption in own)
    wraps = _WRAPS[:1] if are_lists else _WRAPS  # in a list, a broken name reads as two
    turns = [False, True] if not np.ptp(points[:, 1]) and not stretches else [False]
    for turned, font, wrap in itertools.product(turns, _FONTS[:-1], wraps):
        boxes = fitted(font, wrap, room, turned)
        if not _any_overlap(points * boxes.scale, sizes(font, wrap, turned)):
            return boxes
    font, wrap = _FONTS[-1 if len(points) > 40 else -2], wraps[len(wraps) // 2]
    if stretches:  # there is no shape to keep, so each gets a cell of its own
        return fitted(font, wrap, (np.ptp(extent, axis=0) + 1) * sizes(font, wrap).max(0) + 0.2)
    growth = max(1.0, float(sizes(font, wrap).prod(axis=1).sum() / room.prod() / _CROWDED) ** 0.5)
    while True:
        boxes = fitted(font, wrap, growth * room, fills=True)
        found = _moved_apart((points - boxes.origin) * boxes.scale, sizes(font, wrap), boxes.panel)
        if found is not None:
            return boxes._replace(centres=boxes.origin + found / boxes.scale)
        growth *= 1.3


def _wrapped(entry: str, wrap: int) -> str:
    """A word is broken only if it is far too long."""
    width = max(wrap, min(max(map(len, entry.split()), default=0), 2 * wrap))
    lines = -(-_MOST_LINES * _WRAPS[1] // wrap)
    return "\n".join(textwrap.wrap(entry, width, max_lines=lines, placeholder="…"))


class _Ruler:
    def __init__(self) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        figure = new_figure(1, 1)
        self._renderer, self._dpi = FigureCanvasAgg(figure).get_renderer(), figure.dpi
        self._text: Any = figure.text(0, 0, "", fontsize=20, family=font_families(), usetex=False)

    def per_point(self, text: str) -> Array:
        self._text.set_text(text)
        size = self._text.get_window_extent(self._renderer).size / self._dpi / 20
        return np.asarray(1.06 * size + 2 * PADDING / 72)  # small type is not quite to scale


def _sizes_per_point(captions: list[list[Caption]], ruler: _Ruler, wrap: int) -> Array:
    measure = functools.cache(ruler.per_point)
    return np.max([[measure(each.text(wrap)) for each in own] for own in captions], axis=0)


def _any_overlap(centres: Array, sizes: Array) -> bool:
    touching = (np.abs(centres[:, None] - centres) < (sizes[:, None] + sizes) / 2).all(axis=2)
    return bool(np.triu(touching, 1).any())


def _moved_apart(wanted: Array, sizes: Array, panel: Array) -> Array | None:
    """Return centres at which no boxes overlap, or None if there is no room.

    From the middle outwards, each box takes the nearest spot that is still free.
    """
    lattice = np.stack(np.meshgrid(*(np.linspace(0, side, _SPOTS) for side in panel)), 2)
    centres = np.empty_like(wanted)
    order = np.argsort(np.hypot(*(wanted - wanted.mean(axis=0)).T), kind="stable")
    for count, box in enumerate(order):
        x, y = (np.r_[wanted[box, k], lattice[..., k].ravel()] for k in (0, 1))
        (across, up), (width, height) = sizes[box] / 2, panel
        free = (across <= x) & (x <= width - across) & (up <= y) & (y <= height - up)
        for other in order[:count]:
            apart = (sizes[box] + sizes[other]) / 2
            free &= (abs(x - centres[other, 0]) >= apart[0]) | (
                abs(y - centres[other, 1]) >= apart[1]
            )
        if not free.any():
            return None
        nearest = np.where(free, np.hypot(x - x[0], y - y[0]), np.inf).argmin()
        centres[box] = x[nearest], y[nearest]
    return centres

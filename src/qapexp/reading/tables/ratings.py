"""REL charts: closeness ratings from A, absolutely necessary, to X, undesirable."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from qapexp.errors import QapError, require_range
from qapexp.reading.numbers import is_blank
from qapexp.reading.tables.parsed import ParsedTable

DEFAULT_SCALE = {"A": 4, "E": 3, "I": 2, "O": 1, "U": 0, "X": -1}
# A chart may give the numbers of its reasons after the letter, as in A/1,3 or E(2).
_RATING = re.compile(r"([AEIOUX])(\s*[/(\-:]\s*\d[\d,;\s]*\)?|\s?\d)?", re.IGNORECASE)


def is_rating(cell: Any) -> bool:
    return isinstance(cell, str) and _RATING.fullmatch(cell) is not None


def are_ratings(cells: Iterable[Any]) -> bool:
    """Mostly ratings. Crosses alone may as well mark the pairs that have a flow."""
    marks = [cell for cell in cells if not is_blank(cell)]
    letters = [cell[0].upper() for cell in marks if is_rating(cell)]
    return 2 * len(letters) > len(marks) and set(letters) != {"X"}


def checked_scale(scale: Any) -> dict[str, float]:
    """Return the flow for each rating, from a mapping of some letters or from six numbers."""
    if isinstance(scale, list | tuple) and len(scale) == len(DEFAULT_SCALE):
        scale = dict(zip(DEFAULT_SCALE, scale, strict=True))
    if not isinstance(scale, Mapping) or not {str(k).upper() for k in scale} <= set(DEFAULT_SCALE):
        raise QapError(
            "instance.rel_scale needs six numbers for A, E, I, O, U and X, as in [16,8,4,2,0,-16]."
        )
    for letter, value in scale.items():
        require_range(f"instance.rel_scale's {letter}", value, -1e308)
    return {**DEFAULT_SCALE, **{str(letter).upper(): value for letter, value in scale.items()}}


def rated(rows: list[list[Any]], table: ParsedTable) -> list[list[Any]]:
    """Return the rows with each rating's number in its place, and 0 for a blank."""
    scale = table.reading.rel_scale or DEFAULT_SCALE
    shown = ", ".join(f"{letter}={value}" for letter, value in scale.items())
    fix = "" if table.reading.rel_scale else " Set another with instance.rel_scale."
    table.note(table.origin, f"it was read as a REL chart, on the scale {shown}.{fix}")
    for cell in {cell for row in rows for cell in row}:
        if not (is_rating(cell) or is_blank(cell)):
            raise QapError(f"{table.origin}: '{cell}' is not one of the ratings A, E, I, O, U, X.")
    return [[scale[cell[0].upper()] if is_rating(cell) else 0 for cell in row] for row in rows]

"""Whether a matrix's first row and column hold labels. With numbers, that takes some judging."""

import re
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.reading.numbers import in_one_unit, is_blank, is_number, is_text, is_zero, split_unit
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import ID, is_count, words
from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.ratings import is_rating

# What people write where a place meets itself.
_MARK = re.compile(r"[xX×*\\/#.•∞]+|M|[+]?inf(inity)?|n\.?/?a\.?|nan|null|none|self", re.IGNORECASE)
_SAMPLE = 40  # rows and columns


def is_mark(cell: Any) -> bool:
    return isinstance(cell, str) and _MARK.fullmatch(cell) is not None


def mostly_text(cells: list[Any]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def holds_only_values(grid: Grid) -> bool:
    """Ratings and numbers with a unit are text, but not labels."""
    cells = [cell for row in grid.rows[:_SAMPLE] for cell in row[:_SAMPLE] if not _is_void(cell)]
    return bool(cells) and (all(map(is_rating, cells)) or in_one_unit(cells))


def find_labels(grid: Grid, table: ParsedTable, shape: tuple[int, int] | None) -> tuple[bool, bool]:
    """Whether the first row holds labels, and whether the first column does."""
    if grid.headed is not None and grid.indexed is not None:
        return grid.headed, grid.indexed
    if holds_only_values(grid):
        return False, False
    corner, *across = grid.rows[0]
    down = grid.column(0)[1:]
    height, width = len(grid.rows), grid.width
    top, side = bool(grid.headed) or mostly_text(across), mostly_text(down)
    if shape:
        numbered = (height - 1, width - 1) == shape and (is_zero(corner) or is_text(corner))
        return top or numbered, side or numbered
    if top or side:
        both = corner == "" and "" not in across + down
        both |= height == width > 1 and (corner == "" or _same(across, down))
        counted = height == width and is_text(corner) and is_count(down if top else across)
        both |= counted and (side or re.fullmatch(ID, words(corner)) is not None)
        return top or both, side or both
    if height == width + 1 and is_count([corner, *across]) and table.reading.labels is not False:
        return True, False
    if width == 2 and height == 1 and is_text(corner):
        return False, True
    numbered = table.reading.labels if table.reading.labels is not None else _numbered(grid, table)
    return numbered, numbered


def _is_void(cell: Any) -> bool:
    return is_zero(cell) or is_mark(cell)


def _same(across: list[Any], down: list[Any]) -> bool:
    return set(map(label, across)) == set(map(label, down)) and "" not in across


def _numbered(grid: Grid, table: ParsedTable) -> bool:
    corner, *across = map(label, grid.rows[0])
    down = list(map(label, grid.column(0)[1:]))
    for names in (across, down):
        if not names or len(set(names)) < len(names) or any(map(is_blank, names)):
            return False
    if any(is_text(name) and not is_mark(name) for name in across + down):
        if not _same(across, down) and not (is_blank(corner) or is_text(corner)):
            return False  # a mistyped number
        if _same(across, down) or is_text(across[-1]) or is_text(down[-1]):
            return True
    if across == down:
        verdict = _judge_equal_axes(grid, table)
    else:
        verdict = _judge_unequal_axes(grid, across, down)
    if verdict is None:
        table.note(
            grid.origin,
            "the first row and column were read as data. If they are labels, set "
            "instance.labels=true.",
        )
    elif verdict and not (is_text(corner) and not is_mark(corner)):
        # A blank corner beside a diagonal that is written out, as pandas and R leave it.
        plain = corner == "" and _same(across, down) and "" not in grid.rows[1]
        (table.account if plain else table.note)(
            grid.origin,
            "the first row and column were read as labels. If they are data, set "
            "instance.labels=false.",
        )
    if verdict:
        table.label_corner = corner
    elif _same(across, down):
        table.doubtful_corner = corner
    return bool(verdict)


def _judge_unequal_axes(grid: Grid, across: list[str], down: list[str]) -> bool | None:
    """The diagonal tells: it is empty where it runs, by position or by label. None is doubt."""
    corner, same = grid.rows[0][0], _same(across, down)
    if not same and not all(name.isdecimal() for name in across + down):
        return False
    column = {name: k for k, name in enumerate(across, 1)}
    shared = [grid.rows[k][column[name]] for k, name in enumerate(down, 1) if name in column]
    by_label = bool(shared) and all(map(_is_void, shared))
    square = len(across) == len(down)
    by_position = square and all(_is_void(grid.rows[k][k]) for k in range(1, grid.width))
    if is_text(corner) and not is_mark(corner):  # a heading, unless it is a mistyped number
        return same or not by_position or not re.search(r"\d", corner)
    if by_position:
        return None if by_label and len(shared) > 1 else False
    in_order = all(name.isdecimal() for name in across + down) and all(
        names == sorted(names, key=int) for names in (across, down)
    )
    if is_number(corner):
        likely = by_label and (same or in_order)
        return (
            True
            if likely and len(shared) > 2 - in_order and is_zero(corner)
            else (None if likely else False)
        )
    return True if same or by_label or not square or (in_order and len(down) > 1) else None


def _judge_equal_axes(grid: Grid, table: ParsedTable) -> bool | None:
    """A symmetric matrix also has the same numbers across and down. None is doubt."""
    corner, count = grid.rows[0][0], grid.width - 1
    diagonal = [grid.rows[k][k] for k in range(1, grid.width)]
    if not is_number(corner) and any(cell != corner for cell in diagonal):
        return True
    if is_text(corner) and not is_mark(corner):
        return True
    values = _sample(grid, table)
    if values is None or not all(map(_is_void, diagonal)):
        return False
    first, steps = values[0, 1:], np.diff(values[0, 1:])
    is_run = count > 1 and (np.diff(np.sort(first) if count > 4 else first) == 1).all()
    if (values != values.T).any():
        sure = count > 3 or (count > 2 - (not is_number(corner)) and (is_run or first.min() >= 100))
        return True if sure else None
    if is_number(corner) and not any(map(is_number, diagonal)):
        return True if count > 2 else None
    on_a_line = (values == np.abs(values[0] - values[:, :1])).all()
    if count < 3 or (on_a_line and corner != ""):
        return None if not is_number(corner) and not on_a_line else False
    if corner == "" and (steps > 0).all():
        if is_count(grid.rows[0][1:]) and not on_a_line:
            return True
        if on_a_line or steps.max() > 1:
            return None
        raise QapError(
            f"{grid.place(0, 0)}: it is ambiguous whether the first row holds labels or data. "
            "Set instance.labels=true or false."
        )
    # Were the first row a location's distances, no detour through it would be a short cut.
    rest, apart = values[1:, 1:], ~np.eye(len(first), dtype=bool)
    impossible = ((rest > first + first[:, None]) | (rest < abs(first - first[:, None])))[
        apart
    ].any()
    if (
        is_run
        and impossible
        and (count > 4 or table.role == "distance" or not is_zero(corner) or is_blank(corner))
    ):
        return True
    room_numbers = impossible and first.min() >= 100 > rest.max()
    if room_numbers and not is_number(corner):
        return True
    shortest = (rest[:, :, None] + rest).min(axis=1)
    whole = (first == np.rint(first)).all()
    table.has_detours = bool(impossible and whole and corner == "" and (rest <= shortest).all())
    return None if is_run or room_numbers or (whole and not is_number(corner)) else False


def _sample(grid: Grid, table: ParsedTable) -> np.ndarray | None:
    """The top left of the grid as numbers, with zeros on the diagonal."""
    part = grid.keep(range(min(len(grid.rows), _SAMPLE))).cut(0, 0, _SAMPLE)
    for k, row in enumerate(part.rows):
        row[:] = [
            "" if is_mark(cell) or j == k else split_unit(label(cell))[0]
            for j, cell in enumerate(row)
        ]
    try:
        return part.numbers(table.reading.fresh())
    except QapError:
        return None

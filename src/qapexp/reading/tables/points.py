"""Parses a grid that holds coordinates: a row for each location."""

import re
from dataclasses import dataclass, field

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import unique_labels
from qapexp.problem.matrix import Matrix, as_numbers
from qapexp.reading.numbers import is_blank, is_text
from qapexp.reading.tables import headings, totals
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import ID, SIZE, Column, columns_of, only
from qapexp.reading.tables.parsed import Kind, ParsedTable, listed

_AXES = [
    rf"(.* )?(coord|pos|c)?{letter}(coord\w*|pos\w*|c)?( .*)?{more}"
    for letter, more in [("x", "|east(ing)?( .*)?"), ("y", "|north(ing)?( .*)?"), ("z", "")]
]
_DEGREES = r"(.* )?(lat|latitud\w*|lon|lng|longitud\w*|breitengrad|längengrad)( .*)?"
_NAME = r"(.* )?(name|location|label|site|bay|room|place)( name)?"
_STOREY = r"(floor|storey|story|level|etage|stockwerk)( (no|nr|number))?"
_STOREY_NAMES = ["b basement ug", "g gf ground eg", "first", "second", "third", "fourth", "fifth"]
_NO_AXIS = rf"{SIZE}|{ID}|{_STOREY}|capacity|cost|rent|demand|weight"


@dataclass(frozen=True, eq=False)
class Storeyed(Matrix):
    """Coordinates with the storey of each."""

    storeys: np.ndarray = field(default_factory=lambda: np.zeros(0))


def _axes(columns: list[Column]) -> list[list[Column]]:
    """The columns that are headed as x, as y and as z."""
    usable = [column for column in columns if not column.says(SIZE)]
    found = [[column for column in usable if column.says(pattern)] for pattern in _AXES]
    return [[c for c in each if c.says(r"[xyz]")] or each for each in found]


def is_coordinate_list(grid: Grid) -> bool:
    if grid.width > 64:
        return False
    x, y, _ = _axes(columns_of(grid, headed=True))
    square = len(grid.rows) == grid.width + 1 and not is_text(grid.rows[-1][0])
    down = {label(cell).lower() for cell in grid.column(0)[1:]}
    in_rows = any(column.heading.lower() in down for column in x + y)
    named = any(column.says(f"{ID}|{_NAME}") for column in columns_of(grid, headed=True))
    return bool(x and y) and (named or not square) and not in_rows


def parse_points(grid: Grid, table: ParsedTable) -> None:
    table.kind = Kind.POINTS
    if wanted := table.reading.columns.get("coordinates"):
        headed, chosen = headings.chosen_columns(grid, wanted, table.columns_key)
        columns, guessed = columns_of(grid, headed), False
        named = len(chosen) == 4 or (len(chosen) > 1 and columns[chosen[0]].is_wordy)
        named |= len(chosen) == 3 and columns[chosen[0]].says(f"{ID}|{_NAME}")
        axes = chosen[named:]
        name = chosen[0] if named else _name_column(columns, axes)
    else:
        headed = grid.headed if grid.headed is not None else _has_header(grid)
        columns = columns_of(grid, headed)
        axes, guessed = _find_axes(grid, columns, table)
        name = _name_column(columns, axes)
    uses = ({} if name is None else {name: "the name"}) | dict(zip(axes, "xyz", strict=False))
    storey = only([each for each in columns if each.index not in uses], _STOREY)
    uses |= {storey.index: "the storey"} if storey else {}
    headings.account_for_columns(grid, columns, uses, table, guessed)
    body = _without_total(grid.cut(headed), name, axes, table)
    for row, cells in enumerate(body.rows):
        for column in axes:
            if is_blank(cells[column]):
                raise QapError(f"{body.place(row, column)}: a coordinate is missing. Write it in.")
    names = None if name is None else [label(cell) for cell in body.column(name)]
    if names and "" in names:
        raise QapError(f"{body.place(names.index(''))}: this location has no name. Give it one.")
    table.rows = unique_labels(names, grid.origin, "row") if names else None
    table.values = as_numbers(body.numbers(table.reading, axes), grid.origin)
    if storey:
        table.storeys = np.array(
            [_storey(body, row, storey.index) for row in range(len(body.rows))]
        )
    if unit := re.search(
        r"\b(m|ft|km|met(er|re)s|feet)$", headings.words(columns[axes[0]].heading)
    ):
        table.reading.units.setdefault("distance", unit[0])


def _storey(body: Grid, row: int, column: int) -> float:
    """Return the number of a storey such as 2, 2nd, Ground or B1."""
    text = re.sub(rf"{_STOREY}|\s", "", label(body.rows[row][column]).lower()).replace("−", "-")
    if number := re.fullmatch(r"(b|ug|basement|[fl])?(-?\d+(\.\d+)?)\.?(st|nd|rd|th|f|og)?", text):
        return float(number[2]) * (-1 if number[1] in ("b", "ug", "basement") else 1)
    for level, names in enumerate(_STOREY_NAMES, -1):
        if text in names.split():
            return level
    raise QapError(
        f"{body.place(row, column)}: write the storey as a number, with 0 for the ground."
    )


def _has_header(grid: Grid) -> bool:
    below = columns_of(grid, headed=True)
    words = [is_text(cell) and not c.is_wordy for cell, c in zip(grid.rows[0], below, strict=True)]
    counted = grid.rows[0][0] == "" and headings.is_count(grid.rows[0][1:])  # as pandas writes
    return (any(words) and len(grid.rows) > 1) or counted


def _find_axes(grid: Grid, columns: list[Column], table: ParsedTable) -> tuple[list[int], bool]:
    """The columns of the coordinates, and whether that is a guess."""

    def refusal(cause: str) -> QapError:
        return QapError(
            f"{grid.place(0)}: {cause}. Head them name,x,y, or choose with "
            f"{table.columns_key}=[X,Y]."
        )

    x, y, z = _axes(columns)
    if x and y:
        if len(x) > 1 or len(y) > 1 or len(z) > 1:
            raise refusal(f"it is ambiguous which of {listed(c.name for c in x + y + z)} to use")
        return [column.index for column in x + y + z], False
    if any(column.says(_DEGREES) for column in columns):
        raise QapError(f"{grid.place(0)}: project latitudes and longitudes to x and y first.")
    numeric = [column for column in columns if column.is_numeric]
    headed = any(column.heading for column in columns)
    has_names = columns[0].is_wordy or bool(grid.indexed)
    if headed or grid.indexed:
        numeric = [
            c for c in numeric if c.index or (c.heading and not c.says(_NAME) and not grid.indexed)
        ]
    usable = [column for column in numeric if not column.says(_NO_AXIS)]
    if len(usable) < 2 <= sum(column.says(SIZE) for column in numeric) + len(usable):
        raise refusal(
            f"{listed(c.name for c in numeric)} are sizes, not positions. Placing departments of "
            "different sizes is not a QAP, which needs the coordinates of fixed locations"
        )
    unnamed = not any(is_text(column.heading) for column in usable)
    if (
        len(usable) == 2
        or (len(usable) == 1 and x)
        or (len(usable) == 3 and unnamed and (has_names or grid.in_memory))
    ):
        return [column.index for column in usable], not unnamed or len(usable) == 3
    if len(usable) == 1 and grid.in_memory and unnamed:
        return [usable[0].index], False
    raise refusal("it is ambiguous which columns are coordinates")


def _name_column(columns: list[Column], axes: list[int]) -> int | None:
    others = [column for column in columns if column.index not in axes and column.cells]
    distinct = [column for column in others if len(set(column.cells)) == len(column.cells)]
    choices = [
        only(others, _NAME),
        *(column for column in distinct if column.is_wordy),
        only(others, ID),
        *(c for c in others if c.index == 0 and (c.is_wordy or not c.says(_NO_AXIS))),
    ]
    return next((column.index for column in choices if column), None)


def _without_total(body: Grid, name: int | None, axes: list[int], table: ParsedTable) -> Grid:
    if len(body.rows) < 3 or table.reading.totals is False:
        return body
    last, above = body.rows[-1], body.keep(range(len(body.rows) - 1))
    worded = name is not None and totals.says_total(label(last[name]))
    stated = [
        k for k, cell in enumerate(last) if k != name and not (is_blank(cell) or is_text(cell))
    ]
    try:
        values = body.numbers(table.reading.fresh(), stated) if stated else np.zeros((1, 0))
    except QapError:
        values = np.zeros((1, 0))
    adds_up = values[-1].any() and np.allclose(values[-1], values[:-1].sum(axis=0))
    addends = np.count_nonzero(values[:-1], axis=0).max(initial=0)
    # A corner of a rectangle is also the sum of the others.
    sure = addends > 2 or not set(axes) <= set(stated) or table.reading.totals
    if worded or (adds_up and sure):
        table.note(body.place(-1), f"these totals were left out. {totals.KEEP}")
        return above
    if adds_up and addends == 2:
        table.note(
            body.place(-1),
            f"it is the sum of others, {totals.KEPT}",
        )
    return body

"""Parses a grid that holds one number for each name: sizes, capacities or costs of moving."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels, fold, unique_labels
from qapexp.reading.numbers import is_blank, is_text
from qapexp.reading.tables import totals
from qapexp.reading.tables.body import canonical
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import ID, Column, columns_of
from qapexp.reading.tables.parsed import ParsedTable, listed
from qapexp.reading.tables.trimming import trimmed

# "walk min" may well be minutes.
_LEAST = r"(min|minimum|least|at least)( .*)?|(load|people|guests|seats|size|capacity) min(imum)?"
# Headings by role, of which the first kind wins over the second.
_HEADINGS = {
    "capacity": [
        r".*\bcapacit(y|ies)\b.*",
        r".*\b(cap|seats|slots|cores|cpus|limit|max|size|area)\b.*",
    ],
    "sizes": [r".*\bsizes?\b.*", r".*\b(demand|weight|area|load|seats|people|cores|threads)\b.*"],
    "min_load": [_LEAST],
    "move_cost": [r".*\bmov(e|es|ing)\b.*|.*relocat.*", r".*\bcosts?\b.*"],
}
_NAME = rf"{ID}|(.* )?(name|label|location|place|table|room|bay|hall|host|node|facility|rank|task)"
_AXIS = r"[xyz]"


class Quantities(NamedTuple):
    origin: str
    values: np.ndarray
    names: Labels | None
    least: np.ndarray | None = None  # beside capacities: a column of least loads


def parse_quantities(grid: Grid, table: ParsedTable, known: Labels | None) -> Quantities:
    """`known` are the names that the problem has so far."""
    grid = _downward(trimmed(grid, table).without_blanks())
    below = columns_of(grid, headed=True)
    words = [is_text(cell) and c.is_numeric for cell, c in zip(grid.rows[0], below, strict=True)]
    headed = any(words) or bool(grid.headed)
    columns = [column for column in columns_of(grid, headed) if column.cells]
    least = _headed_amount(grid, columns, "min_load") if table.role == "capacity" else None
    columns = [column for column in columns if column is not least]
    amount = _headed_amount(grid, columns, table.role)
    name = _name_column([column for column in columns if column is not amount], known, amount)
    if amount is None:
        amount = _only_number(grid, [column for column in columns if column is not name], table)
    body = grid.cut(headed)
    body = totals.without_last_total(body, [name.index] if name else [], known, table)
    names = None if name is None else [canonical(label(c)) for c in body.column(name.index)]
    for row, cells in enumerate(body.rows):
        if (is_blank(cells[amount.index]) and table.role != "min_load") or (
            names and not names[row]
        ):
            raise QapError(f"{body.place(row)}: a name or its number is missing. Write it in.")
    table.account(grid.origin, f"used '{amount.name}' as the {table.role}")
    values = body.numbers(table.reading, [amount.index])[:, 0]
    labels = unique_labels(names, grid.origin, "row") if names else None
    floors = None if least is None else body.numbers(table.reading, [least.index])[:, 0]
    return Quantities(grid.origin, values, labels, floors)


def _downward(grid: Grid) -> Grid:
    """A row of numbers, perhaps below a row of names, becomes a column."""
    *above, last = grid.rows
    if len(above) > 1 or grid.width < 2 or any(map(is_text, last)):
        return grid
    if above and not (all(map(is_text, above[0])) and grid.width > 1):
        return grid
    rows = [list(cells) for cells in zip(*grid.rows, strict=True)]
    return replace(grid, rows=rows, lines=grid.lines[-1:] * len(rows), headed=None)


def _headed_amount(grid: Grid, columns: list[Column], role: str) -> Column | None:
    for pattern in _HEADINGS[role]:
        found = [column for column in columns if column.says(pattern)]
        if len(found) > 1:
            raise _ambiguous(grid, found, role)
        if found:
            return found[0]
    return None


def _name_column(
    columns: list[Column], known: Labels | None, amount: Column | None
) -> Column | None:
    if amount is None and len(columns) == 1:
        return None
    loose = set(map(fold, known or ()))
    usable = [column for column in columns if not column.says(_AXIS)]
    fitting = [
        c for c in usable if all(fold(label(cell)) in loose for cell in c.cells[:-1] or c.cells)
    ]
    choices = [
        *(column for column in fitting if column.is_wordy or column.says(_NAME)),
        *(column for column in usable if column.is_wordy),
        *(
            c
            for c in usable
            if c.says(_NAME) or (c.index == 0 and not c.heading) or c in fitting[:1]
        ),
    ]
    return next(iter(choices), None)


def _only_number(grid: Grid, columns: list[Column], table: ParsedTable) -> Column:
    numeric = [column for column in columns if column.is_numeric and not column.says(_AXIS)]
    if len(numeric) != 1:
        raise _ambiguous(grid, numeric, table.role)
    if numeric[0].heading:
        table.note(grid.origin, f"the column '{numeric[0].heading}' was read as the {table.role}.")
    return numeric[0]


def _ambiguous(grid: Grid, columns: list[Column], role: str) -> QapError:
    cause = (
        f"it is ambiguous which of {listed(column.name for column in columns)} holds"
        if columns
        else "no column of numbers holds"
    )
    return QapError(
        f"{grid.place(0)}: {cause} the {role}. Head one column {role.removesuffix('s')}."
    )

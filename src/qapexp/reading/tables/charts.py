"""Two ways in which printed from-to and REL charts differ from a plain labelled matrix."""

from dataclasses import replace
from typing import Any

from qapexp.reading.numbers import is_blank, is_number, is_text
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.labels import is_mark
from qapexp.reading.tables.parsed import ParsedTable, listed
from qapexp.reading.tables.ratings import are_ratings, is_rating


def with_named_columns(grid: Grid, table: ParsedTable) -> Grid:
    """Rows that have a number and a name, under columns that have only the number."""
    header, body = grid.rows[0], grid.rows[1:]
    if grid.width < 4 or not all(cell == "" or is_text(cell) for cell in header[:2]):
        return grid
    numbers = {_number(cell) for cell in header[2:]} - {None}
    for counting, naming in [(0, 1), (1, 0)]:
        counted = [row for row in body if _number(row[counting])]
        names = {_number(row[counting]): row[naming] for row in counted}
        if len(counted) == len(names) > 1 and names.keys() == numbers:
            if not all(is_text(name) for name in names.values()) or are_ratings(names.values()):
                continue
            table.account(grid.origin, "its numbered columns were given the names of their rows")
            top = [*header[:2], *(names.get(_number(cell), cell) for cell in header[2:])]
            # A total's word may stand in either of the two columns.
            rows = [[*[row[naming] or row[counting]] * 2, *row[2:]] for row in body]
            return replace(grid, rows=[top, *rows], indexed=grid.headed).cut(0, 1)
    return grid


def _number(cell: Any) -> str | None:
    text = label(cell).rstrip(".)")
    return text if text.isdecimal() else None


def without_summaries(grid: Grid, table: ParsedTable) -> Grid:
    """A REL chart's columns and rows of numbers: its counts of each rating, and its totals."""
    body = [row[1:] for row in grid.rows[1:]]
    if not body or not any(
        is_rating(cell) and not is_mark(cell) for row in body[:9] for cell in row
    ):
        return grid
    height, width = len(body), grid.width - 1
    n = min(height, width)
    while n > 1 and not _holds_ratings([row[:n] for row in body[:n]]):
        n -= 1
    beside = [cell for row in body for cell in row[n:]] + [c for row in body[n:] for c in row[:n]]
    numeric = all(is_number(cell) or is_blank(cell) for cell in beside)
    if n < 2 or not numeric or all(map(is_blank, beside)):
        return grid
    names = [*grid.rows[0][1 + n :], *(row[0] for row in grid.rows[1 + n :])]
    shown = listed(dict.fromkeys(map(label, names)))
    table.note(grid.origin, f"the summary of the ratings, in {shown}, was left out.")
    return grid.keep(range(1 + n)).cut(0, 0, 1 + n)


def _holds_ratings(rows: list[list[Any]]) -> bool:
    cells = [cell for k, row in enumerate(rows) for j, cell in enumerate(row) if j != k]
    return all(is_rating(cell) or is_blank(cell) for cell in cells) and are_ratings(cells)

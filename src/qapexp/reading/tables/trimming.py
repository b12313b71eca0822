"""Takes away what touches a table: comments, titles, a size line, a row of units and a footer.

What an empty row or column sets apart from it has already been left out by `page`.
"""

import itertools
import re
from collections.abc import Callable
from typing import Any

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.problem.matrix import check_size
from qapexp.reading.numbers import is_blank, is_number, is_text
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import Grid, excerpt, filled, is_marked, label, used, usual_width
from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.ratings import is_rating
from qapexp.reading.tables.shapes import rectangular, with_triangle_filled

Row = list[Any]
_MOST_TITLES = _MOST_FOOTERS = 20
_REMARK = r".*:.*|[*(].*|(notes?|source|updated)\b.*"
_SENTENCE = rf"{_REMARK}|\S+\s+\S+\s+\S.*|page\b.*"  # a person's name may look like one
_UNITS_LABEL = re.compile(r"[(\[].*[)\]]|units?:?|name|text|einheit", re.I)


def trimmed(grid: Grid, table: ParsedTable | None = None) -> Grid:
    """Return a table of numbers alone, with rows of equal length. `table` gets the notes."""
    table, width = table or _scratch(grid), usual_width(grid.rows)
    grid = _without_comments(grid, table, lambda row: len(row) != width)
    grid = _without_footer(grid, table, _SENTENCE)
    if not grid.in_memory:
        grid = _without_titles(with_triangle_filled(grid, table), table, _is_title)
    return _without_units_row(rectangular(grid), table)


def trimmed_names(grid: Grid, table: ParsedTable | None = None) -> Grid:
    """The same for a list of names, whose rows may end early and may hold nothing but words."""
    table = table or _scratch(grid)
    grid = _without_comments(grid, table, lambda row: row[0][1:2] == " ").padded()
    if any(filled(row) > 1 for row in grid.rows):
        grid = _without_footer(grid, table, _REMARK)
        grid = _without_titles(grid, table, lambda row, *_: filled(row) == 1)
    return _without_units_row(grid, table).without_blanks()


def _scratch(grid: Grid) -> ParsedTable:
    return ParsedTable(grid.origin, "", Reading())


def _without_comments(grid: Grid, table: ParsedTable, is_no_row: Callable[[Row], bool]) -> Grid:
    kept = []
    for k, row in enumerate(grid.rows):
        if is_marked(row) and (filled(row) == 1 or is_no_row(row)):
            table.account(grid.place(k), "a comment")
        elif row != [""]:
            kept.append(k)
    if not any(used(grid.rows[k]) for k in kept):
        cause = "holds no table" if any(map(used, grid.rows)) else "is empty"
        raise QapError(f"{grid.origin} {cause}.")
    return grid.keep(kept)


def _without_footer(grid: Grid, table: ParsedTable, wording: str) -> Grid:
    """Words at the end, from the first line that is so worded and that no table's row could be."""
    rows, width = [k for k, row in enumerate(grid.rows) if used(row)], usual_width(grid.rows)
    end = len(grid.rows)
    for k in reversed(rows[2:][-_MOST_FOOTERS:]):
        cells = [cell for cell in grid.rows[k] if cell != ""]
        is_wordy = is_text(cells[0]) and 2 * sum(map(is_text, cells)) >= len(cells)
        if not is_wordy or _is_named(cells[0], grid.rows[:k]):
            break
        is_no_row = len(cells) == 1 or len(grid.rows[k]) != width
        if is_no_row and re.fullmatch(wording, " ".join(map(label, cells)), re.I):
            end = k
        elif len(cells) == width:
            break
    for k in (k for k in rows[-_MOST_FOOTERS:] if k >= end):
        table.note(grid.place(k), f"the footer {excerpt(grid.rows[k])} was left out.")
    return grid if end == len(grid.rows) else grid.keep(range(end))


def _is_named(cell: Any, rows: list[Row]) -> bool:
    """Whether it is one of the labels in these rows."""
    near = itertools.chain(*rows[: _MOST_TITLES + 1], *(row[:4] for row in rows))
    name = fold(label(cell))
    return any(fold(label(each)) == name for each in set(near))


def _without_titles(
    grid: Grid, table: ParsedTable, is_title: Callable[[Row, Row, int], bool]
) -> Grid:
    width, count = usual_width(grid.rows), 0
    rows = [k for k, row in enumerate(grid.rows) if used(row)]
    for number, (k, after) in enumerate(itertools.pairwise(rows[: _MOST_TITLES + 1])):
        row = grid.rows[k]
        if len(row) == 1 and width > 1 and str(row[0]).isdecimal():
            check_size(int(row[0]), grid.place(k))
            if int(row[0]) != len(rows) - number - 1:
                break
            table.account(grid.place(k), "the size")
        elif is_title(row, grid.rows[after], width):
            table.account(grid.place(k), f"the title {excerpt(row)}")
        else:
            break
        count = after
    return grid.keep(range(count, len(grid.rows))) if count else grid


def _is_title(row: Row, following: Row, width: int) -> bool:
    cells, names = ([cell for cell in each if cell != ""][:50] for each in (row, following))
    words = sum(map(is_text, cells))
    if len(row) not in (width, width - 1):
        return 2 * words >= len(cells)
    if all(map(is_rating, cells)):
        return False
    # A lone text, or any text above a row of names. A blank corner leaves a header one cell short.
    above_names = len(set(names)) == len(names) > 1 and all(map(is_text, names))
    header = len(cells) == width - 1 > 1 and (row[0] == "" or names[0] in cells)
    return words > 0 and (
        len(cells) == 1 or (above_names and len(cells) < len(names) and not header)
    )


def _without_units_row(grid: Grid, table: ParsedTable) -> Grid:
    """A second row of words, above columns of numbers and without a name of its own."""
    rows = list(itertools.islice((k for k, row in enumerate(grid.rows) if used(row)), 5))
    if len(rows) < 3:
        return grid
    units, below = grid.rows[rows[1]], [grid.rows[k] for k in rows[2:]]
    found = []
    for k, cell in enumerate(units):
        if is_blank(cell):
            continue
        numeric = any(is_number(row[k]) for row in below) and not any(
            is_text(row[k]) and len(row[k]) > 1 for row in below
        )
        if numeric and is_text(cell) and not re.match(r"[\d\W]*\d", cell):
            found.append(cell)
        elif not _UNITS_LABEL.fullmatch(label(cell)):
            return grid
    dashes = (
        not found and units[0] == "" and all(map(is_blank, units)) and grid.rows[rows[0]][0] != ""
    )
    if dashes and is_text(below[0][0]):  # a list's, with no unit to state
        found = ["-"]
    if not found or (len(found) == 1 and found[0] in ("X", "x", "M", "*")):
        return grid
    if len(set(found)) > 1 and grid.rows[rows[0]][0] == "":
        raise QapError(f"{grid.place(rows[1])}: the columns differ in their units. Use one unit.")
    table.note(grid.place(rows[1]), f"the row of units {excerpt(units)} was left out.")
    return grid.keep([k for k in range(len(grid.rows)) if k != rows[1]])

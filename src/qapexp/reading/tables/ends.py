"""Finds the two columns of names in a list with a header, or with a planner's extras."""

import itertools
import re
from typing import Any, NamedTuple

from qapexp.problem.labels import fold
from qapexp.reading.numbers import is_blank, is_number, is_text, is_zero
from qapexp.reading.tables import ratings
from qapexp.reading.tables.body import canonical
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import (
    AMOUNT,
    DIRECTED_ENDS,
    ID,
    LIKE_ENDS,
    Column,
    columns_of,
    names_the_ends,
    only,
    words,
)
from qapexp.reading.tables.labels import holds_only_values

ARROWS = {"->": True, "-->": True, "→": True, "=>": True, "<->": False, "↔": False}  # directed?
_WIDEST = 64  # columns


class Ends(NamedTuple):
    headed: bool
    start: int
    end: int
    guessed: bool = False  # from the cells, where a header does not say


def is_header(rows: list[list[Any]]) -> bool:
    """Whether the first row names the columns, rather than two nodes."""
    first, body = rows[0], rows[1:200]
    if not all(cell == "" or is_text(cell) for cell in first):
        return False
    if body and any(all(is_number(row[k]) for row in body) for k in range(len(first))):
        return True
    recurs = {cell for row in body for cell in row[:2]} & set(first[:2])
    like = any(
        re.fullmatch(a, words(first[0])) and re.fullmatch(b, words(first[1])) for a, b in LIKE_ENDS
    )
    return names_the_ends(first) or (like and not recurs)


def find_ends(grid: Grid, as_graph: bool = False) -> Ends | None:
    """The two columns of names, if the grid is such a list."""
    if not 2 <= grid.width <= _WIDEST or holds_only_values(grid):
        return None
    columns, header = columns_of(grid, headed=True), grid.rows[0]
    may_be_square = len(grid.rows) <= 2 * grid.width + 2 and grid.named != "edgelist"
    is_matrix = may_be_square and names_its_rows(grid)
    # A matrix's labels may be i and j, or Dept 1 and Dept 2, as well.
    long = len(grid.rows) > grid.width + 1 and not any(map(is_number, header))
    wordy = sum(column.is_wordy for column in columns) > 1
    unlike_matrix = long or wordy or only(columns, rf"{AMOUNT}|dist\w*")
    for first, second in [] if is_matrix else DIRECTED_ENDS + (LIKE_ENDS if unlike_matrix else []):
        starts, stops = ([c for c in columns if c.says(each)] for each in (first, second))
        if len(starts) == len(stops) > 0:  # there may be an id and a name for each
            return Ends(True, starts[0].index, stops[0].index)
    if grid.width == 3 and header[0] != "" and _all_names(grid, 1):
        headed = is_text(header[2]) and not ratings.is_rating(header[2])
        if columns[2].is_numeric or not (headed and is_matrix):
            return Ends(headed, 0, 1, guessed=headed)
    if is_matrix and all(cell == "" or is_text(cell) for cell in header):
        return None
    return _ends_by_content(grid, columns, as_graph)


def _all_names(grid: Grid, column: int) -> bool:
    """Blanks aside, which a total's row may have."""
    cells = [row[column] for row in grid.rows[:1000]]
    return all(is_text(cell) or cell == "" for cell in cells) and 2 * cells.count("") < len(cells)


def names_its_rows(grid: Grid) -> bool:
    """Whether headings come again as the names of rows, as in a matrix."""
    header = {fold(label(cell)) for cell in grid.rows[0][1:]} - {""}
    sides = {0, 1, grid.width - 1}
    names = {
        fold(label(row[k]))
        for row in grid.rows[1 : 2 * _WIDEST]
        for k in sides
        if k == 0 or is_text(row[k])
    }
    return 2 * len(header & names) >= len(header) > 0 or len(header & names) > 1


def _looks_square(rows: list[list[Any]]) -> bool:
    """Whether rows look like an adjacency matrix: symmetric, or with an empty diagonal."""
    if any(len(row) != len(rows) for row in rows):
        return False
    is_symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    return is_symmetric or all(is_zero(row[k]) or is_blank(row[k]) for k, row in enumerate(rows))


def _ends_by_content(grid: Grid, columns: list[Column], as_graph: bool) -> Ends | None:
    header = grid.rows[0]
    headed = all(cell == "" or is_text(cell) for cell in header)
    texts = [
        column for column in columns if column.is_wordy and not ratings.are_ratings(column.cells)
    ]
    shared = [
        (len(set(a.cells) & set(b.cells)), -a.index, -b.index)
        for a, b in itertools.combinations(texts, 2)
    ]
    if shared and max(shared)[0]:
        return Ends(headed, -max(shared)[1], -max(shared)[2], guessed=True)
    if not headed:
        return None
    is_index = not header[0] or (columns[0].says(ID) and columns[0].counts_rows)
    pair = columns[1:3] if is_index and grid.width > 2 else columns[:2]
    if grid.named == "edgelist" or (grid.width == 2 and len(texts) == 2 and grid.headed):
        return Ends(True, pair[0].index, pair[1].index, guessed=True)
    ids = [{canonical(label(cell)) for cell in column.cells} for column in pair]
    numbered = all(column.heading for column in pair) and all(map(str.isdecimal, ids[0] | ids[1]))
    narrow = grid.width - pair[0].index <= 3
    square = _looks_square([row[pair[0].index :] for row in grid.rows[1 : grid.width + 2]])
    # With more rows than that, it is no matrix.
    long = len(grid.rows) > grid.width + 1 or (as_graph and narrow and not square)
    linked = ids[0] & ids[1] and not pair[0].counts_rows
    if numbered and long and ((narrow and (header[0] or as_graph)) or linked):
        return Ends(True, pair[0].index, pair[1].index, guessed=True)
    return None

"""Finds the edges of the things on a sheet: tables, and the notes beside and below them.

An empty row or column may be a margin between two things, or a spacer within one. What is on its
two sides decides.
"""

import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.reading.numbers import is_blank, is_number, is_text
from qapexp.reading.tables.grid import Grid, column_letters, excerpt, filled, is_marked, label, used
from qapexp.reading.tables.headings import names_the_ends
from qapexp.reading.tables.ratings import is_rating
from qapexp.reading.tables.totals import mentions_total

Row = list[Any]
_LOOKED_AT = 30  # rows of a piece
_MOST_GAPS = 200  # beyond which they are the way in which one table is spaced


def table_on(
    page: Grid, what: str, merit: Callable[[Grid], int], notices: list[str], is_range: bool = False
) -> Grid:
    """Return the one table on a page that could be `what`, by the `merit` of each. 0 is none.

    A range that the user typed is one table, so only a note at its end is left out.
    """
    pieces = (_one_below_the_other(page) or []) if is_range else _pieces(page)
    if len(pieces) < 2 or (is_range and _is_a_table(pieces[1])):
        return page
    if page.bulk and sum(map(_touches_bulk, pieces)) > 1:
        return table_on(page.bulk.whole(), what, merit, notices)
    pieces = [each if _touches_bulk(each) else replace(each, bulk=None) for each in pieces]
    tables = [each for each in pieces if _is_a_table(each)] or [max(pieces, key=_cells)]
    if tables[1:]:
        merits = list(map(merit, tables))
        tables = [each for each, own in zip(tables, merits, strict=True) if own == max(merits)]
        titled = [each for each in tables if re.search(rf"\b{what[:4]}", _title(each))]
        tables = (
            titled if len(titled) == 1 else tables if max(merits) else [max(tables, key=_cells)]
        )
    if tables[1:]:
        ranges = [_range(each) for each in tables[:6]]
        fix = "Keep one in each file" if page.delimiter else f"Name one, as in SHEET!{ranges[0]}"
        raise QapError(f"{page.origin}: the {what} could be in {' or in '.join(ranges)}. {fix}.")
    for other in (each for each in pieces if each is not tables[0]):
        kind = "table" if _is_a_table(other) else "note"
        notices.append(
            f"{page.origin}: the {kind} in {_range(other)}, {excerpt(_first(other))}, was left out."
        )
    if page.bulk and tables[0].bulk:
        whole = page.bulk.whole
        bulk = replace(page.bulk, whole=lambda: table_on(whole(), what, merit, []))
        return replace(tables[0], bulk=bulk)
    return tables[0]


def _touches_bulk(piece: Grid) -> bool:
    """Whether some of the rows in the middle of a long page may be this piece's."""
    if not piece.bulk:
        return False
    first, last = (piece.lines[k] for k in _span(piece, 1))
    return first <= piece.bulk.first_line + len(piece.bulk) and last >= piece.bulk.first_line - 1


def _pieces(grid: Grid) -> list[Grid]:
    halves = _side_by_side(grid) or _one_below_the_other(grid)
    return [piece for half in halves for piece in _pieces(half)] if halves else [grid]


def _side_by_side(grid: Grid) -> list[Grid] | None:
    width = max(map(len, grid.rows), default=0)
    in_use = [k for k in range(width) if any(k < len(row) and row[k] != "" for row in grid.rows)]
    for before, after in [(a, b) for a, b in itertools.pairwise(in_use) if b > a + 1][:_MOST_GAPS]:
        left = grid.padded().cut(0, 0, before + 1)
        right = replace(grid.padded(), indexed=None).cut(0, after)
        if not _goes_on_beside(left, right):
            return [_without_empty_ends(left), _without_empty_ends(right)]
    return None


def _goes_on_beside(left: Grid, right: Grid) -> bool:
    if not any(map(_is_word, _some_cells(right))):
        return True  # bare numbers are more of a matrix with blanks for zeros, or a table's body
    (top, bottom), (first, last) = _span(left, 1 + (left.width > 1)), _span(right, 1)
    names = {fold(label(cell)) for row in left.rows for cell in row[:3]} - {""}
    headings = _names(right.rows[first])
    if headings and headings <= names and not _names(right.rows[first]) & _names(left.rows[first]):
        return True  # further columns of a matrix
    is_repeated = bool(headings & _names(left.rows[top]))
    is_one_column = 1 in (_columns_in_use(left), _columns_in_use(right))
    are_level = (first, last) == (top, bottom) or (
        is_one_column and first in (top, top - 1) and last - first > (bottom - top) / 2
    )
    return are_level and not is_repeated


def _columns_in_use(grid: Grid) -> int:
    return sum(used(list(column)) for column in zip(*grid.rows, strict=True))


def _one_below_the_other(grid: Grid) -> list[Grid] | None:
    rows = [k for k, row in enumerate(grid.rows) if used(row)]
    gaps = [(a, b) for a, b in itertools.pairwise(rows) if _empty_rows(grid, a, b)]
    if len(gaps) > min(_MOST_GAPS, max(2, len(rows) - 2)):
        return None
    for before, after in gaps:
        above = grid.keep(range(before + 1))
        below = replace(grid.keep(range(after, len(grid.rows))), headed=None, indexed=None)
        is_far = _empty_rows(grid, before, after) > 1
        if _is_a_table(above) and not _goes_on_below(above, below, is_far):
            return [above, below]
    return None


def _empty_rows(grid: Grid, upper: int, lower: int) -> int:
    first, last = grid.lines[upper], grid.lines[lower]
    in_bulk = len(grid.bulk) if grid.bulk and first < grid.bulk.first_line <= last else 0
    return last - first - 1 - in_bulk


def _goes_on_below(above: Grid, below: Grid, is_far: bool) -> bool:
    header, *body = [row for row in _stated(above) if filled(row) > 1]
    if not (rows := _stated(below)[:_LOOKED_AT]):
        return True  # comments may say something of the table
    listed = {fold(label(cell)) for row in body for cell in row[:4]}
    known, words = _names(header) | listed, [cell for cell in rows[0] if cell != ""]
    start = next((row for row in rows if filled(row) > 1), None)
    if start and _names(start) == _names(header) and any(map(_is_word, header)):
        return False  # the same headings again
    widest = max(map(filled, [header, *body[-_LOOKED_AT:]]))
    is_short = len(words) < widest and (len(words) == 2 or all(map(_is_word, words)))
    if start is None or (is_short and len(rows) < 3):  # a note, unless it begins as a row does
        first = label(words[0])
        return not _is_word(words[0]) or fold(first) in known or mentions_total(first)
    if any(map(is_number, start)) or sum(map(_is_word, start)) < 2:
        return True  # no headings
    headed = {k for k, cell in enumerate(start) if _is_word(cell)}
    were_numbers, are_numbers = _numeric_columns(body), _numeric_columns(rows[1:]) & headed
    if were_numbers:
        return not (were_numbers & headed or are_numbers)
    # A bare list of names may well have an empty row between two groups that share no name.
    is_headed = above.delimiter != " " and not _names(header) & listed
    is_new = names_the_ends(start) or (is_far and is_headed and not _names(start[1:]) & known)
    has_names = any(map(_is_word, _some_cells(replace(above, rows=body))))
    return not (has_names and (are_numbers - {0} or is_new))


def _is_word(cell: Any) -> bool:
    """Ratings, marks such as X and numbers with units are values."""
    return is_text(cell) and len(cell) > 1 and not (is_rating(cell) or re.match(r"\W*\d", cell))


def _numeric_columns(rows: list[Row]) -> set[int]:
    columns = itertools.zip_longest(*rows[-_LOOKED_AT:], fillvalue="")
    stated = [[cell for cell in column if not is_blank(cell)] for column in columns]
    return {k for k, cells in enumerate(stated) if 2 * sum(map(is_number, cells)) > len(cells)}


def _names(row: Row) -> set[str]:
    return {fold(label(cell)) for cell in row if cell != ""}


def _some_cells(grid: Grid) -> list[Any]:
    return [cell for row in [each for each in grid.rows if used(each)][:_LOOKED_AT] for cell in row]


def _span(grid: Grid, least: int) -> tuple[int, int]:
    """Return the first row with at least so many cells, and the last row with any."""
    rows = [k for k, row in enumerate(grid.rows) if used(row)]
    return next((k for k in rows if filled(grid.rows[k]) >= least), rows[0]), rows[-1]


def _without_empty_ends(grid: Grid) -> Grid:
    first, last = _span(grid, 1)
    return replace(grid.keep(range(first, last + 1)), headed=None if first else grid.headed)


def _is_a_table(grid: Grid) -> bool:
    return sum(filled(row) > 1 for row in _stated(grid)[: 3 * _LOOKED_AT]) > 1


def _stated(grid: Grid) -> list[Row]:
    """Return the rows in use. Between spaces, a comment's words would pass for cells."""
    rows = filter(used, grid.rows)
    return list(itertools.filterfalse(is_marked, rows) if grid.delimiter == " " else rows)


def _cells(grid: Grid) -> int:
    return sum(map(filled, grid.rows)) + len(grid.bulk or ())


def _first(grid: Grid) -> Row:
    return next(filter(used, grid.rows))


def _title(grid: Grid) -> str:
    return " ".join(map(label, _first(grid))).lower()


def _range(grid: Grid) -> str:
    first, last = _span(grid, 1)
    columns = [k for row in grid.rows for k, cell in enumerate(row) if cell != ""]
    left, right = (column_letters(max(0, grid.places[pick(columns)])) for pick in (min, max))
    return f"{left}{grid.lines[first]}:{right}{grid.lines[last]}"

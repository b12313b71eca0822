"""Parses a grid that holds a list of from, to and amount."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import fold, too_large
from qapexp.reading.numbers import Unreadable, is_blank, is_number, is_text
from qapexp.reading.tables import headings, ratings, totals
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import AMOUNT, ID, LENGTH, Column, columns_of, only
from qapexp.reading.tables.labels import holds_only_values
from qapexp.reading.tables.parsed import Kind, ParsedTable, listed

_ENDS = [
    (r"(from|source|src|origin)( .*)?", r"(to|target|destination|dest|dst)( .*)?"),
    (r"\w+ from|von|de|desde|origen|origine?|start", r"\w+ to|nach|para|hacia|destino|vers|end"),
]
_SHORT_ENDS = [("i", "j"), ("u", "v"), (r"[^\W\d]{3,} [1ai]", r"[^\W\d]{3,} [2bj]")]
_WIDEST = 64  # columns


class Ends(NamedTuple):
    headed: bool
    start: int
    end: int
    guessed: bool = False


def find_ends(grid: Grid) -> Ends | None:
    """The two columns of names, if the grid is such a list."""
    if not 2 <= grid.width <= _WIDEST or holds_only_values(grid):
        return None
    columns, header = columns_of(grid, headed=True), grid.rows[0]
    is_matrix = names_its_rows(grid)
    # A matrix's labels may be i and j, or Dept 1 and Dept 2, as well.
    long = len(grid.rows) > grid.width + 1 and not any(map(is_number, header))
    unlike_matrix = long or only(columns, rf"{AMOUNT}|dist\w*")
    for first, second in [] if is_matrix else _ENDS + (_SHORT_ENDS if unlike_matrix else []):
        if (start := only(columns, first)) and (end := only(columns, second)):
            return Ends(True, start.index, end.index)
    if grid.width == 3 and header[0] != "" and _all_names(grid, 1):
        headed = is_text(header[2]) and not ratings.is_rating(header[2])
        if columns[2].is_numeric or not (headed and is_matrix):
            return Ends(headed, 0, 1, guessed=headed)
    if is_matrix and all(cell == "" or is_text(cell) for cell in header):
        return None
    return _ends_by_content(grid, columns)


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


def _ends_by_content(grid: Grid, columns: list[Column]) -> Ends | None:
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
    numbered = all(label(cell).isdecimal() for column in columns[:2] for cell in column.cells)
    # With more rows than that, it is no matrix.
    if headed and header[0] and numbered and grid.width <= 3 and len(grid.rows) > grid.width + 1:
        return Ends(True, 0, 1, guessed=True)
    return None


def parse_pairs(grid: Grid, table: ParsedTable, ends: Ends, amounts: list[int] | None) -> None:
    """`amounts` are the columns that the user chose, whose product counts."""
    table.kind = Kind.PAIRS
    columns, body = columns_of(grid, ends.headed), grid.cut(ends.headed)
    guessed = ends.guessed
    if amounts is None:
        others = [column for column in columns if column.index not in (ends.start, ends.end)]
        amounts = choose_amount(grid, others, table)
        guessed |= not amounts
    uses = {ends.start: "from", ends.end: "to"} | dict.fromkeys(amounts, f"the {table.role}")
    headings.account_for_columns(grid, columns, uses, table, guessed)
    starts, stops = (_names(body, k) for k in (ends.start, ends.end))
    # Totals that are formulas without a result cannot be checked, and are not needed.
    stale = [
        k
        for column in amounts
        for k, cell in enumerate(body.column(column))
        if isinstance(cell, Unreadable) and totals.mentions_total(f"{starts[k]} {stops[k]}")
    ]
    for k in stale:
        table.note(body.place(k), "this total was left out.")
    body, starts, stops = _without(stale, body, starts, stops)
    values = read_amounts(body, amounts, table)
    sums = totals.list_totals(starts, stops, values, table, body.place)
    body, table.rows, table.columns = _without(sums, body, starts, stops)
    table.values = np.delete(values, sums)
    if not len(table.values):
        raise QapError(f"{grid.origin} lists no pairs.")
    if table.role == "distance":
        table.blank = np.array([any(is_blank(row[k]) for k in amounts) for row in body.rows])
    check_names([table.rows, table.columns], body)


def _names(body: Grid, column: int) -> list[str]:
    cells = body.column(column)
    for k, cell in enumerate(cells):
        if cell.__class__ is Unreadable:
            raise QapError(f"{body.place(k, column)} {cell.cause}.")
    return list(map({cell: label(cell) for cell in set(cells)}.__getitem__, cells))


def _without(
    rows: list[int], body: Grid, starts: list[str], ends: list[str]
) -> tuple[Grid, list[str], list[str]]:
    if not rows:
        return body, starts, ends
    kept = np.delete(np.arange(len(starts)), rows).tolist()
    return body.keep(kept), [starts[k] for k in kept], [ends[k] for k in kept]


def choose_amount(grid: Grid, others: list[Column], table: ParsedTable) -> list[int]:
    """The one column that can hold the amounts, or none if each row counts once."""
    flows = table.role == "flow"
    wanted, unwanted = (AMOUNT, LENGTH) if flows else (LENGTH, AMOUNT)
    headed = any(column.heading for column in others) or is_text(grid.rows[0][-1])
    usable = [
        c
        for c in others
        if c.says(wanted) or c.is_numeric or (flows and ratings.are_ratings(c.cells))
    ]
    if not headed and len(others) == 1:
        return [others[0].index]
    usable = [
        c
        for c in usable
        if not (c.says(ID) or (not c.heading and c.index == 0 and (headed or c.counts_rows)))
    ]
    named = [column for column in usable if column.says(wanted)]
    named = [column for column in named if not column.says(unwanted)] or named
    fitting = named or [column for column in usable if not (flows and column.says(unwanted))]
    if len(fitting) == 1 and (named or fitting[0].index or not fitting[0].counts_rows):
        return [fitting[0].index]
    if not usable and len(others) == 1 and not others[0].says(ID) and others[0].index == 2:
        return [2]  # its cells will be refused in their place
    if not usable and flows:
        table.note(grid.origin, "it has no amounts, so each row counts 1, in its direction only.")
        return []
    cause = f"no column holds the {table.role}s"
    if usable:
        choices = listed(column.name for column in fitting or usable)
        cause = f"it is ambiguous which of {choices} holds the {table.role}s"
    if usable and not fitting:
        cause = f"{choices} is a distance, and no column holds the flows"
    raise QapError(
        f"{grid.place(0)}: {cause}. Name the columns, as in {table.columns_key}=[FROM,TO,AMOUNT]."
    )


def read_amounts(body: Grid, columns: list[int], table: ParsedTable) -> np.ndarray:
    """The product of these columns, which is 1 if there are none."""
    product = np.ones(len(body.rows), np.int64)
    for column in columns:
        cells = body.column(column)
        if table.role == "flow" and ratings.are_ratings(cells[:200]):
            values = np.array(ratings.rated([cells], table)[0])
        else:
            values = _without_infinities(body.pick([column]), table).numbers(table.reading)[:, 0]
        whole = values.dtype.kind == product.dtype.kind == "i"
        if whole and np.abs(product * values.astype(np.float64)).sum() >= 2.0**63:
            raise too_large(body.origin)
        product = product * values
    return product


def _without_infinities(column: Grid, table: ParsedTable) -> Grid:
    found = {"inf", "INF", "Inf", "∞"}.intersection(column.column(0))
    if table.role != "flow" or not found:
        return column
    table.note(column.origin, f"{listed(sorted(found))} was read as no flow.")
    return replace(column, rows=[["" if row[0] in found else row[0]] for row in column.rows])


def check_names(sides: list[list[str]], body: Grid, rows: list[int] | None = None) -> None:
    """`rows` says where in `body` each entry is from, if not from the row of its own number."""
    spelling: dict[str, str] = {}
    for name in dict.fromkeys(itertools.chain(*zip(*sides, strict=True))):
        if is_blank(name) or spelling.setdefault(fold(name), name) != name:
            k = min(side.index(name) for side in sides if name in side)
            cause = (
                "a name is missing"
                if is_blank(name)
                else f"'{name}' is also spelt '{spelling[fold(name)]}'"
            )
            raise QapError(f"{body.place(rows[k] if rows else k)}: {cause}. Correct the name.")

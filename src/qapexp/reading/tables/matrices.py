"""Parses a grid that holds a matrix, with or without labels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.problem.matrix import as_numbers, check_size
from qapexp.reading.numbers import Unreadable, in_one_unit, is_blank, is_text
from qapexp.reading.tables import charts, ratings, totals
from qapexp.reading.tables.evidence import IF_A_LIST, IF_BASKETS
from qapexp.reading.tables.grid import Grid, filled, label, used
from qapexp.reading.tables.headings import ID, SIZE, words
from qapexp.reading.tables.labels import find_labels, holds_only_values, is_mark, mostly_text
from qapexp.reading.tables.parsed import ParsedTable, listed

Shape = tuple[int, int] | None  # that a linear cost must have
_INFINITE = re.compile(r"\+?(inf(inity)?|∞)", re.IGNORECASE)
_ATTRIBUTE = rf"{ID}|{SIZE}|average|avg|mean|median|max|min|rank|share|percent"


def parse_matrix(grid: Grid, table: ParsedTable, shape: Shape = None) -> None:
    core = _labels_first(charts.with_named_columns(grid.without_blanks(), table), table)
    if table.role == "flow":
        core = charts.without_summaries(core, table)
    top, side = find_labels(core, table, shape)
    if top or side:
        core = _without_stale_totals(core, table, top, side)
        body = _labelled_body(grid, core, table, top, side, shape)
    else:
        body = _unlabelled_body(grid, core, table, shape)
    check_size(len(body.rows), grid.origin)
    table.values = as_numbers(_numbers(body, table), grid.origin)
    if table.role in ("distance", "linear"):
        table.blank = np.zeros(table.values.shape, bool)
        for k in np.flatnonzero((table.values == 0).any(axis=1)).tolist():
            table.blank[k] = [cell.__class__ is str and is_blank(cell) for cell in body.rows[k]]
    if table.values.shape != shape:
        _drop(table, *totals.matrix_totals(table, lambda r, c: is_blank(body.rows[r][c])))
    if table.role in ("flow", "distance"):
        _require_matrix(core, table)
    labels = {(1, 1): "labels on both axes", (1, 0): "column labels", (0, 1): "row labels"}
    height, width = table.values.shape
    table.account(
        grid.origin, f"{height:,} × {width:,}, with {labels.get((top, side), 'no labels')}"
    )


def _require_matrix(grid: Grid, table: ParsedTable) -> None:
    """Any table of numbers gets this far, whatever it is about."""
    height, width = table.values.shape
    if table.role == "flow":
        other = f"If it is a list of edges, {IF_A_LIST}."
    else:
        other = (
            "If it is a graph, whose shortest paths are the distances, give it as instance.network."
        )
    if not (table.rows and table.columns):
        if height != width:
            raise QapError(
                f"{table.origin}: a matrix must be square, but this has {height:,} rows and "
                f"{width:,} columns. {other}"
            )
        plain = table.role == "flow" and grid.named is None and not grid.in_memory
        if plain and 1 < width <= 3 and not table.rows and table.values.trace():
            table.note(table.origin, f"it was read as a {width} × {width} matrix. {other}")
        return
    corner = words(label(grid.rows[0][0]))
    unrelated = not set(map(fold, table.rows)) & set(map(fold, table.columns))
    crossing = not corner or re.search(
        r"\b(from|to|von|source|origin)\b|[/\\]", str(grid.rows[0][0]).lower()
    )
    like_records = width == 1 or (not crossing and (width <= 3 or height > 2 * width))
    if unrelated and height != width and like_records and grid.named != "matrix":
        raise QapError(
            f"{table.origin} is not a format that qapexp recognises: it looks like a table of "
            f"{listed(table.columns)} for each name, and not like {table.role}s between names. "
            f"If it is a matrix, set instance.format=matrix. {other}"
            + " For counts of letter pairs, set instance.format=bigrams."
            * (width == 1)
        )


def _drop(table: ParsedTable, rows: list[int], columns: list[int]) -> None:
    if not rows and not columns:
        return
    table.values = np.delete(np.delete(table.values, rows, 0), columns, 1)
    if table.blank is not None:
        table.blank = np.delete(np.delete(table.blank, rows, 0), columns, 1)
    table.rows = table.rows and [name for k, name in enumerate(table.rows) if k not in rows]
    table.columns = table.columns and [n for k, n in enumerate(table.columns) if k not in columns]


def _labels_first(grid: Grid, table: ParsedTable) -> Grid:
    """Under a header, bring the column of names to the front, and drop notes and spacers."""
    header, body = grid.rows[0], grid.rows[1:]
    if (
        min(len(body), grid.width) < 2
        or not (grid.headed or mostly_text(header))
        or holds_only_values(grid)
    ):
        return grid
    headings = [fold(label(cell)) for cell in header]

    def is_wordy(k: int) -> bool:
        cells = (row[k] for row in body if row[k] != "")
        first = next(cells, None)
        return header[k] == "" if first is None else is_text(first) and all(map(is_text, cells))

    def matches(k: int) -> int:
        return len({fold(label(row[k])) for row in body}.intersection(headings) - {""})

    texts = [k for k in range(grid.width) if is_wordy(k) and not _holds_values(grid.column(k)[1:])]
    full = [k for k in texts if filled([row[k] for row in body]) == len(body)]
    # Names may be numbers, in front of or behind an index.
    full += [
        k for k in (0, 1) if k not in full and 2 * matches(k) > len(body) and _leads(header, k)
    ]
    if not full:
        return grid
    names = max(sorted(full), key=matches)
    rows = {fold(label(row[names])) for row in body}
    extra = [
        k
        for k in range(grid.width)
        if k != names
        and headings[k] not in rows
        and (k in texts or (k < names and not headings[k]) or _is_attribute(header[k], rows))
    ]
    if shown := [label(header[k]) or f"column {k + 1}" for k in extra if used(grid.column(k))]:
        table.note(grid.place(0), f"column {listed(shown)} was left out.")
    if not names and not extra:
        return grid
    picked = grid.pick([names, *(k for k in range(grid.width) if k != names and k not in extra)])
    return replace(picked, indexed=grid.headed)


def _leads(header: list[Any], k: int) -> bool:
    """Whether column k comes before the numbers that head the matrix's columns."""
    return all(cell == "" or is_text(cell) for cell in header[: k + 1]) and not mostly_text(
        header[k + 1 :]
    )


def _holds_values(cells: list[Any]) -> bool:
    cells = [cell for cell in cells if cell != ""]
    ratings_ = bool(cells) and all(ratings.is_rating(cell) or is_mark(cell) for cell in cells)
    return ratings_ or in_one_unit(cells)


def _is_attribute(heading: Any, rows: set[str]) -> bool:
    """Such as each department's area. `Area 2` beside `Area 1` is a name."""
    plain = words(label(heading))
    alike = any(words(name).split()[:1] == plain.split()[:1] for name in rows)
    bare = re.sub(r" (m 2|m|sq m|sq ft|sqm|sqft|ft)$", "", plain)
    return not alike and " " not in bare and re.fullmatch(_ATTRIBUTE, bare) is not None


def _without_stale_totals(grid: Grid, table: ParsedTable, top: bool, side: bool) -> Grid:
    """Totals that are formulas without a result cannot be checked, and are not needed."""

    def is_stale(line: list[Any]) -> bool:
        named = totals.mentions_total(label(line[0]))
        return named and any(isinstance(cell, Unreadable) for cell in line)

    rows = [k for k, row in enumerate(grid.rows) if side and is_stale(row)]
    worded = [
        k for k, cell in enumerate(grid.rows[0]) if top and totals.mentions_total(label(cell))
    ]
    columns = [k for k in worded if is_stale(grid.column(k))]
    if not rows and not columns:
        return grid
    table.note(grid.origin, "the totals, which are formulas without a result, were left out.")
    grid = grid.keep([k for k in range(len(grid.rows)) if k not in rows])
    return grid.pick([k for k in range(grid.width) if k not in columns])


def _labelled_body(
    grid: Grid, core: Grid, table: ParsedTable, top: bool, side: bool, shape: Shape
) -> Grid:
    if top and not side and len(core.rows) - 1 < (shape[0] if shape else core.width):
        # Without row labels, a row of blank cells is a row of zeros.
        rest = grid.keep([k for k, line in enumerate(grid.lines) if line >= core.lines[0]])
        core = rest.pick(
            [list(grid.places[: grid.width]).index(p) for p in core.places[: core.width]]
        )
    if side:
        table.rows = _labels(core, [(k, 0) for k in range(top, len(core.rows))], "row")
    if top:
        table.columns = _labels(core, [(0, k) for k in range(side, core.width)], "column")
    body = core.cut(top, side)
    if not body.rows or not body.width:
        raise QapError(f"{grid.origin} holds no numbers.")
    if not top and grid.width - (body.left - grid.left) == (shape[1] if shape else len(body.rows)):
        body = grid.keep([k for k, row in enumerate(grid.rows) if used(row)])
        body = body.cut(0, core.left - grid.left + 1)
    return body


def _labels(grid: Grid, cells: list[tuple[int, int]], what: str) -> list[str]:
    names: dict[str, None] = {}
    for number, (row, column) in enumerate(cells):
        cell = grid.rows[row][column]
        name = label(cell)
        if isinstance(cell, Unreadable):
            raise QapError(f"{grid.place(row, column)} {cell.cause}.")
        if name in names and totals.mentions_total(name):
            name = f"{name} {number + 1}"  # each group has its "Subtotal"
        if not name and number == len(cells) - 1 > 1:
            name = f"(the last {what})"  # totals often have no label
        if not name or name in names:
            hint = f" {IF_BASKETS}" * bool(
                name and what == "row" and len(grid.rows) > grid.width + 1
            )
            cause = f"duplicate label '{name}'" if name else f"this {what} has no label"
            raise QapError(
                f"{grid.place(row, column)}: {cause}. Give each {what} its own name.{hint}"
            )
        names[name] = None
    return list(names)


def _unlabelled_body(grid: Grid, core: Grid, table: ParsedTable, shape: Shape) -> Grid:
    """Blank rows and columns at the edges may be margins, or zeros of a sparse matrix."""
    height, width = shape or (grid.width, grid.width)
    sparse = any("" in row for row in core.rows) or len(core.rows) == 1
    if not sparse and (len(core.rows), core.width) == (shape or (core.width, core.width)):
        return core
    square = sparse and not shape and len(core.rows) == core.width > 1
    whole = (len(grid.rows), grid.width) == (height, width)
    if (
        square
        and (not whole or grid.width == core.width)
        and (padded := _with_diagonal(core, table, whole))
    ):
        return padded
    if whole:
        return grid
    if (len(core.rows), grid.width) == (height, width):
        return grid.keep([k for k, row in enumerate(grid.rows) if used(row)])
    if square:
        table.note(
            grid.origin,
            f"blank columns at the edge were left out, which leaves n = {core.width}. If they "
            "belong to the matrix, add labels or write zeros.",
        )
    return core


def _with_diagonal(core: Grid, table: ParsedTable, whole: bool) -> Grid | None:
    """A triangle that was written without its diagonal, filled up to a square."""
    rows, n = core.rows, core.width
    numbers = [not (is_mark(rows[k][k]) or rows[k][k] in ("", "0", 0, "-")) for k in range(n)]
    if ratings.are_ratings(cell for row in rows for cell in row):
        if not ratings.are_ratings(rows[k][k] for k in range(n)):  # X is a rating there too
            return None
    elif not (all if whole else any)(numbers) or (
        whole and table.role != "distance" and not table.ragged
    ):
        return None
    if not any(filled(row[:k]) for k, row in enumerate(rows)):
        padded = [["", *row] for row in rows] + [[""] * (n + 1)]
        lines, places = [*core.lines, core.lines[-1] + 1], [core.left, *core.places[:n]]
    elif not any(filled(row[k + 1 :]) for k, row in enumerate(rows)):
        padded = [[""] * (n + 1)] + [[*row, ""] for row in rows]
        lines, places = [core.lines[0], *core.lines], [*core.places[:n], core.left + n]
    else:
        return None
    table.note(core.origin, "it was read as a triangle with no diagonal.")
    return replace(core, rows=padded, lines=lines, places=places)


def _numbers(body: Grid, table: ParsedTable) -> np.ndarray:
    if table.role != "linear":
        body = _without_diagonal_marks(body, table)
    try:
        return body.numbers(table.reading)
    except QapError:
        if table.role != "flow":
            raise
    cells = [cell for row in body.rows for cell in row]
    if ratings.are_ratings(cells):
        return np.array(ratings.rated(body.rows, table))
    if infinite := {cell for cell in set(cells) if _INFINITE.fullmatch(str(cell))}:
        table.note(body.origin, f"{listed(sorted(infinite))} was read as no flow.")
        body = replace(body, rows=[["" if c in infinite else c for c in row] for row in body.rows])
    return body.numbers(table.reading)


def _without_diagonal_marks(body: Grid, table: ParsedTable) -> Grid:
    where = {fold(name): k for k, name in enumerate(table.columns or ())}
    if table.rows and any(fold(name) in where for name in table.rows):
        cells = [(k, where[fold(n)]) for k, n in enumerate(table.rows) if fold(n) in where]
    else:
        cells = [(k, k) for k in range(min(len(body.rows), body.width))]
    marked = [(row, column) for row, column in cells if is_mark(body.rows[row][column])]
    if not marked:
        return body
    marks = sorted({body.rows[row][column] for row, column in marked})
    table.note(body.origin, f"{listed(marks)} on the diagonal was read as 0.")
    rows = list(body.rows)
    for row, column in marked:
        rows[row] = [*rows[row][:column], "", *rows[row][column + 1 :]]
    return replace(body, rows=rows)

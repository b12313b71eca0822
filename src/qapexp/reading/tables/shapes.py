"""Makes rows of different lengths into a rectangle, or refuses them."""

from dataclasses import replace
from typing import Any

from qapexp.errors import QapError
from qapexp.reading.numbers import is_number, is_text
from qapexp.reading.tables.grid import Grid, filled, label, used, usual_width
from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.ratings import is_rating


def with_triangle_filled(grid: Grid, table: ParsedTable) -> Grid:
    """Rows that grow or shrink by one cell each are one half of a matrix."""
    bare = [[cell for cell in row if cell != ""] for row in grid.rows if used(row)]
    rated = len(bare) > 1 and all(is_rating(cell) for row in bare for cell in row)
    if rated and sorted(map(len, bare)) == list(range(1, len(bare) + 1)):  # however it is padded
        grid = replace(grid.keep([k for k, row in enumerate(grid.rows) if used(row)]), rows=bare)
    lengths = [len(row) for row in grid.rows]
    if len(lengths) < 2 or abs(step := lengths[-1] - lengths[-2]) != 1:
        return grid
    first = len(lengths) - 2
    while first and lengths[first] - lengths[first - 1] == step:
        first -= 1
    rows = grid.rows[first:]
    if step > 0 and len(rows[0]) == 1 and first == 0 and rows[0] == [str(len(rows) - 1)]:
        first, rows = (1, rows[1:]) if is_text(rows[1][0]) else (first, rows)  # a size line
    above = grid.rows[first - 1] if first else []
    headed = len(above) > 1 and all(cell == "" or is_text(cell) for cell in above)
    numbered = step < 0 and all(row[0] in above or row[0] in rows[0] for row in rows[1:])
    named = is_text(rows[-1][0]) or (numbered and "" in (above[:1] + rows[0][:1]))
    named = named and not rated
    short, long = sorted([len(rows[0]), len(rows[-1])])
    if len(rows) < 3 - (headed or short == 1 < step + 1) or short > 1 + (named or "" in above[:1]):
        return grid
    if above and not headed and "" not in above[:1] and sum(map(is_number, above)) > 1:
        return grid  # full rows, then short ones: the file is damaged
    width = max(
        long, len(above) + (named and above[0] != "" and above[0] == rows[0][0]) if above else 0
    )
    width = width if headed or "" in above[:1] else long
    if step > 0:
        rows = [row + [""] * (width - len(row)) for row in rows]
    else:
        rows = [row[:named] + [""] * (width - len(row)) + row[named:] for row in rows]
    table.ragged = True
    table.note(
        grid.origin, f"its rows were read as {'a lower' if step > 0 else 'an upper'} triangle."
    )
    return replace(grid, rows=grid.rows[:first] + rows)


def rectangular(grid: Grid) -> Grid:
    rows, width = list(grid.rows), usual_width(grid.rows)
    spare = all(row[-1] == "" for row in rows if len(row) == width)  # a delimiter ends each line
    for k, row in enumerate(rows):
        if len(row) == width:
            continue
        if k == 0 and not spare and _lacks_corner(rows, width):
            row = ["", *row]
        elif not used(row) or (
            not filled(row[width:]) and (len(row) > width or (spare and len(row) == width - 1))
        ):
            row = (row + [""] * width)[:width]
        if len(row) != width:
            raise _irregular(grid, k, width)
        rows[k] = row
    return replace(grid, rows=rows)


def _irregular(grid: Grid, k: int, width: int) -> QapError:
    """Return the error for a row of another length.

    It suggests damage only if the file is nearly a table.
    """
    rows = [row for row in grid.rows if used(row)]
    found = f"{grid.place(k)}: {len(grid.rows[k])} cells where other rows have {width}."
    if len(rows[0]) <= 2 and len(rows) == 2 * width + 1 and label(rows[0][0]) == str(width):
        return QapError(
            f"{grid.origin} looks like a whole QAPLIB instance. Give it as instance.path."
        )
    if sum(len(row) != width for row in rows) <= max(1, len(rows) // 10):
        return QapError(f"{found} Complete the row, or name another format with instance.format.")
    numeric = all(label(cell).isdecimal() for row in rows[:200] for cell in row)
    likely = "an adjacency list, METIS or a hypergraph" if numeric else "an adjacency list or prose"
    return QapError(
        f"{found} So it is not a format that qapexp recognises: its lines differ in length, as in "
        f"{likely}. Save it as a table or an edge list, or name its format with instance.format."
    )


def _lacks_corner(rows: list[list[Any]], width: int) -> bool:
    """Whether the first row is a header that starts above the second column."""
    header = rows[0]
    if len(header) != width - 1 or header[0] == "":
        return False
    if len(rows) == len(header):  # or else it is the first of as many rows, and short of a cell
        return all(map(is_text, header)) and len(header) > 1
    return all(map(is_text, header)) or all(is_text(row[0]) for row in rows[1:])

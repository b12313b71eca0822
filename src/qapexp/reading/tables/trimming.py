"""Takes away what surrounds a table: titles, comments, a size line, a row of units and footers."""

import itertools
import re
from dataclasses import replace
from typing import Any

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.problem.matrix import check_size
from qapexp.reading.numbers import is_blank, is_number, is_text
from qapexp.reading.tables.grid import COMMENT, Grid, filled, label, used, usual_width
from qapexp.reading.tables.page import excerpt
from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.ratings import is_rating

_MOST_TITLES = _MOST_FOOTERS = 20
_SENTENCE = re.compile(r".*:.*|\S+\s+\S+\s+\S.*|[*(].*|(notes?|source|updated|page)\b.*", re.I)
_UNITS_LABEL = re.compile(r"[(\[].*[)\]]|units?:?|name|text|einheit", re.I)


def trimmed(grid: Grid, table: ParsedTable) -> Grid:
    """The table alone, with rows of equal length."""
    if not any(map(used, grid.rows)):
        raise QapError(f"{grid.origin} is empty.")
    grid = _without_comments(grid, table)
    if not grid.in_memory:
        grid = _without_prose_below(grid, table)
        grid = _with_triangle_filled(grid, table)
        grid = _without_titles(grid, table)
    if not any(map(used, grid.rows)):
        raise QapError(f"{grid.origin} holds no table.")
    return _without_units_row(_rectangular(_without_footer(grid, table)), table)


def _without_comments(grid: Grid, table: ParsedTable) -> Grid:
    width, kept = usual_width(grid.rows), []
    for k, row in enumerate(grid.rows):
        marked = str(row[0])[:1] in "#%/!" and COMMENT.match(str(row[0])) is not None
        if marked and (len(row) != width or filled(row) == 1):
            table.account(grid.place(k), "a comment")
        elif row != [""]:
            kept.append(k)
    return grid.keep(kept)


def _without_prose_below(grid: Grid, table: ParsedTable) -> Grid:
    """Text whose words or commas make it look like a row of another length."""
    end, width = len(grid.rows), usual_width(grid.rows)
    while end > max(2, len(grid.rows) - _MOST_FOOTERS):
        row = grid.rows[end - 1]
        words = [cell for cell in row if cell != ""]
        wordy = words and is_text(words[0]) and 2 * sum(map(is_text, words)) >= len(words)
        sentence = wordy and _SENTENCE.fullmatch(" ".join(map(label, words)))
        if len(row) == width or not sentence or _is_named(row[0], grid.rows[: end - 1]):
            break
        end -= 1
    return _cut_below(grid, end, table)


def _is_named(cell: Any, rows: list[list[Any]]) -> bool:
    """Whether it is one of the labels in these rows."""
    near = itertools.chain(*rows[: _MOST_TITLES + 1], *(row[:4] for row in rows))
    name = fold(label(cell))
    return any(fold(label(each)) == name for each in set(near))


def _cut_below(grid: Grid, end: int, table: ParsedTable) -> Grid:
    for k in range(end, len(grid.rows)):
        if used(grid.rows[k]):
            table.note(grid.place(k), f"the footer {excerpt(grid.rows[k])} was left out.")
    return grid if end == len(grid.rows) else grid.keep(range(end))


def _without_footer(grid: Grid, table: ParsedTable) -> Grid:
    """Remarks at the end: after an empty row, or alone in their row and worded as a sentence."""
    rows = [k for k, row in enumerate(grid.rows) if used(row)]
    end = len(grid.rows)
    for before, k in reversed(list(itertools.pairwise(rows[1:][-_MOST_FOOTERS:]))):
        cells = [cell for cell in grid.rows[k] if cell != ""]
        few = len(cells) == 1 or (len(cells) == 2 and filled(grid.rows[rows[1]]) > 2)
        prose = few or all(is_text(cell) and not is_rating(cell) for cell in cells)
        if not (prose and is_text(cells[0])) or _is_named(cells[0], grid.rows[: before + 1]):
            break
        after_gap = grid.lines[k] > grid.lines[before] + 1 and _is_compact(grid, rows, before)
        if after_gap or (len(cells) == 1 and _SENTENCE.fullmatch(cells[0])):
            end = before + 1
    return _cut_below(grid, end, table)


def _is_compact(grid: Grid, rows: list[int], last: int) -> bool:
    """Whether an empty row after `last` means something, as there is none just before it."""
    return grid.lines[last] == grid.lines[rows[rows.index(last) - 1]] + 1


def _with_triangle_filled(grid: Grid, table: ParsedTable) -> Grid:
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


def _without_titles(grid: Grid, table: ParsedTable) -> Grid:
    width, count = usual_width(grid.rows), 0
    rows = [k for k, row in enumerate(grid.rows) if used(row)]
    for number, (k, after) in enumerate(itertools.pairwise(rows[: _MOST_TITLES + 1])):
        row = grid.rows[k]
        if len(row) == 1 and width > 1 and str(row[0]).isdecimal():
            check_size(int(row[0]), grid.place(k))
            if int(row[0]) != len(rows) - number - 1:
                break
            table.account(grid.place(k), "the size")
        elif _is_title(row, grid.rows[after], width):
            table.account(grid.place(k), f"the title {excerpt(row)}")
        else:
            break
        count = after
    return grid.keep(range(count, len(grid.rows))) if count else grid


def _is_title(row: list[Any], following: list[Any], width: int) -> bool:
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


def _rectangular(grid: Grid) -> Grid:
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

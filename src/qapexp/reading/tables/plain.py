"""Finds a list without a header, as programs write edges: two names and perhaps a weight a line.

Any text can be cut into words, so such a list must show itself: every line has the same shape, and
a line of counts above it adds up.
"""

import itertools
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SPARSE_SIZE, check_size
from qapexp.reading.numbers import is_blank, is_number, is_text, is_zero
from qapexp.reading.tables import ratings
from qapexp.reading.tables.body import Body, canonical
from qapexp.reading.tables.ends import ARROWS, Ends, is_header
from qapexp.reading.tables.evidence import IF_A_LIST, are_times
from qapexp.reading.tables.grid import SPACE, Grid, label
from qapexp.reading.tables.headings import is_count
from qapexp.reading.tables.labels import holds_only_values, is_mark
from qapexp.reading.tables.parsed import ParsedTable

Row = list[Any]
_MOST_TITLES = 4
_REGULAR = 0.7  # of the lines, which must have one shape before the others count as its faults


def find_plain_list(grid: Grid, table: ParsedTable) -> tuple[Grid, Ends] | None:
    """Return a bare edge list's rows and its columns of names, or None for any other table."""
    if grid.headed or not (grid := _compact(grid)).rows:
        return None
    lengths = Counter(len(row) for row in grid.rows if len(row) > 1)
    width = max(lengths, key=lambda length: (lengths[length], length), default=0)
    start = _first_edge(grid.rows, width)
    full = [row for row in grid.rows[start:] if len(row) == width]
    if not full or is_header(full) or (ends := _ends(grid, full, table)) is None:
        return None
    if not _is_regular(body := grid.keep(range(start, len(grid.rows))), width, len(full)):
        return None
    body = replace(body, rows=[row + [""] * (width - len(row)) for row in body.rows])
    counts = []
    for k, row in enumerate(grid.rows[:start]):
        if all(label(cell).isdecimal() for cell in row):
            counts.append(k)
        else:
            table.note(grid.place(k), "left out, as a title.")
    if counts:
        _heed_counts([int(label(c)) for k in counts for c in grid.rows[k]], body, table)
    elif _starts_with_counts(body):
        stated = [int(label(cell)) for cell in body.rows[0]]
        _heed_counts(stated, body := body.cut(1), table)
    return body, ends


def _compact(grid: Grid) -> Grid:
    """Drop empty rows, blank cells at the ends of rows, a margin, and a frame's index."""

    def stripped(row: Row) -> Row:
        end = len(row)
        while end and row[end - 1] == "" and (row[end - 1] is not SPACE or end > 2):
            end -= 1
        return row if end == len(row) else row[:end]

    grid = replace(grid, rows=list(map(stripped, grid.rows)))
    grid = grid.keep([k for k, row in enumerate(grid.rows) if row])
    indexed = bool(grid.indexed) and len(grid.rows) > grid.width + 1 > 3
    margin = grid.rows and all(row[0] == "" and row[0] is not SPACE for row in grid.rows)
    return grid.cut(0, 1) if indexed or margin else grid


def _first_edge(rows: list[Row], width: int) -> int:
    """After any titles and lines of counts. A lone name there is a node if there are more."""
    has_lone = any(len(a) == width and len(b) == 1 for a, b in itertools.pairwise(rows))
    start = 0
    while start < len(rows) and len(row := rows[start]) != width:
        counts = all(label(cell).isdecimal() for cell in row) and len(row) <= 3
        title = len(row) == 1 or (len(row) > width and not any(map(is_number, row[:2])))
        if not (counts or title) or (len(row) == 1 and has_lone):
            break
        start += 1
    words = {label(cell) for row in rows[start : start + 1000] for cell in row[:2]}
    nodes = all(len(row) == 1 for row in rows[:start]) and (
        start > 2 or any(label(row[0]) in words and is_text(row[0]) for row in rows[:start])
    )
    return 0 if nodes or start > _MOST_TITLES else start


def _ends(grid: Grid, full: list[Row], table: ParsedTable) -> Ends | None:
    """Unless the rows are rather those of a matrix or of a planner's table."""
    if grid.named == "edgelist":
        return Ends(False, 0, 1)
    width, sample = len(full[0]), full[:1000]
    if any(cell == "" and cell is not SPACE for row in sample for cell in row[:2]):
        return None
    if width > 4 or (width == 4 and not are_times([row[3] for row in sample])):
        return None
    if len(full) <= width + 1 and _is_small_matrix(grid, full, table):
        return None
    third = [row[2] for row in sample if width == 3]
    if not third or not all(map(is_text, third)) or ratings.are_ratings(third):
        return Ends(False, 0, 1)
    first, second = ({row[k] for row in sample} for k in (0, 1))
    if second <= set(ARROWS):
        return Ends(False, 0, 2)
    if first & set(third) and not second & (first | set(third)) and len(second) < len(sample):
        raise QapError(
            f"{grid.origin} looks like SIF or another list of node, relation and node. Say so with "
            "instance.format=sif, or name its columns, as in instance.flow_columns=[1,3]."
        )
    return Ends(False, 0, 1) if first & second and not set(third) & (first | second) else None


def _is_small_matrix(grid: Grid, full: list[Row], table: ParsedTable) -> bool:
    """Up to three lines of numbers may be either. Flows are then a matrix, and graphs a list."""
    width = len(full[0])
    if holds_only_values(replace(grid, rows=full)):
        return True
    if not all(is_number(c) or is_blank(c) or is_mark(c) for row in full for c in row[1:]):
        return False
    if all(is_text(row[0]) and not is_mark(row[0]) for row in full):
        return True  # its rows are labelled
    if not all(is_number(c) or is_blank(c) or is_mark(c) for row in full for c in row):
        return False
    square = full[-width:]
    hollow = len(square) == width and all(
        is_zero(r[k]) or is_mark(r[k]) for k, r in enumerate(square)
    )
    if table.as_graph:
        return hollow and len(full) == width
    if len(full) > width:
        return _has_totals(full) or (is_count(full[0]) and (hollow or grid.delimiter != " "))
    return True


def _has_totals(rows: list[Row]) -> bool:
    try:
        values = np.array([[0 if is_blank(cell) else cell for cell in row] for row in rows], float)
    except ValueError:
        return True  # marks, which no list has
    return bool(np.allclose(values[:-1].sum(axis=0), values[-1]))


def _is_regular(body: Grid, width: int, full: int) -> bool:
    """A line with one name is a node without edges, unless it may be the stump of a last line."""
    odd = [k for k, row in enumerate(body.rows) if len(row) not in (1, width)]
    last = len(body.rows) - 1
    cut_short = len(body.rows[last]) == 1 and not _is_lone_name(body)
    if not (odd := odd + [last] * cut_short):
        return True
    named = is_text(body.rows[0][0])
    footer = odd == list(range(odd[0], last + 1)) and is_text(body.rows[odd[0]][0])
    by_hand = named and width == 3 and (footer or body.delimiter != " ")
    if body.named != "edgelist" and (by_hand or full < _REGULAR * (full + len(odd))):
        return False
    if width == 3 and len(body.rows[odd[0]]) == 2:
        raise QapError(f"{body.place(odd[0], 2)}: this edge has no weight. Write one.")
    wanted = "two nodes" if width == 2 else "two nodes and a weight"
    raise QapError(
        f"{body.place(odd[0])}: expected {wanted}, as on the other lines of this edge list. If a "
        "name has spaces, separate the columns with commas. For another format, set "
        "instance.format."
    )


def _is_lone_name(body: Grid) -> bool:
    """Whether the last line's one name is a node, as where the line before it has only one too."""
    *others, (name,) = body.rows
    is_new = not any(label(cell).startswith(label(name)) for row in others for cell in row[:2])
    after_gap = body.lines[-1] > body.lines[-2] + 1
    return len(others[-1]) == 1 or (is_new and not after_gap and " " not in label(name))


def _ids(body: Grid) -> np.ndarray | None:
    """The different nodes, if they are all numbers."""
    names = [name for name in Body(body).names([0, 1])[0] if name]
    whole = all(name.isdecimal() and len(name) < 19 for name in names)
    return np.array(list(map(int, names))) if whole else None


def _starts_with_counts(body: Grid) -> bool:
    """`n m`, or `n n m`, with the shape of an edge. An edge looks so only by a rare chance."""
    first, rest = list(map(label, body.rows[0])), body.cut(1)
    if len(rest.rows) < 2 or not all(cell.isdecimal() for cell in first) or len(first) > 3:
        return False
    n, m, edges = int(first[0]), int(first[-1]), len(Body(rest))
    near = [canonical(label(cell)) for row in rest.rows for cell in row[:2] if cell != ""]
    if not all(name.isdecimal() and int(name) <= n for name in near):
        return False
    if (ids := _ids(rest)) is None or ids.max() > n:
        return False
    if len(first) == 3 and first[0] != first[1]:  # `n m` and more, as in OR-Library's files
        return int(first[1]) == edges > n + 1 and body.named != "edgelist"
    if m == edges and len(ids) <= n:
        return edges >= 20 or not set(map(int, first)) <= set(ids.tolist())
    descending = near[::2] == sorted(near[::2], key=int, reverse=True)
    no_edge = m > n + 1 or m == n or (m > edges and not descending)
    return bool(no_edge and ids.max() < 2 * len(ids) + 2 and body.named != "edgelist")


def _heed_counts(stated: list[int], body: Grid, table: ParsedTable) -> None:
    """n, m or both. Numbered nodes that they count but no edge names are kept."""
    rows, ids = Body(body), _ids(body)
    nodes = len(ids) if ids is not None else len(set(rows.names([0, 1])[0]) - {""})
    edges = len(rows) - sum(row[1] == "" for row in body.rows)
    if len(stated) == 3 and stated[0] != stated[1] == edges:
        stated = stated[:2]  # the third is a setting of the problem that the graph was made for
    n, m = stated[0], stated[-1] if len(stated) > 1 else edges
    if stated == [edges] or (len(stated) == 3 and stated[0] != stated[1]):
        n = nodes
    covered = n == nodes or (ids is not None and ids.max() <= n and n > nodes)
    if m != edges or not covered or len(stated) > 3:
        raise QapError(
            f"{body.origin}: its first line, {' '.join(map(str, stated))}, looks like the numbers "
            f"of nodes and edges, but {nodes:,} nodes and {edges:,} edges follow. If the file is "
            f"truncated, copy it again. If that line is an edge, {IF_A_LIST}. For a file of METIS "
            "or another format, set instance.format."
        )
    table.note(body.origin, "its first line was left out, as the numbers of nodes and edges.")
    if ids is not None and n > nodes:
        check_size(n, f"{body.origin}, header", MAX_SPARSE_SIZE)
        base = int(0 not in ids)
        spare = np.setdiff1d(np.arange(base, n + base), ids)[: n - nodes]
        table.idle = list(map(str, spare.tolist()))

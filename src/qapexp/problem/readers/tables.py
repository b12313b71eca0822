"""A matrix from a grid, with or without labels."""

from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Labels, Matrix, fold, unique_labels
from qapexp.problem.readers.grid import Grid, filled, is_total, label, used, without_total_row
from qapexp.problem.readers.numbers import is_text
from qapexp.problem.readers.source import Reading


def read_table(grid: Grid, reading: Reading, shape: tuple[int, int] | None = None) -> Matrix:
    """A square matrix, or a linear cost of the given shape."""
    core = _labels_first(without_total_row(grid.without_blanks(), reading), reading)
    top, side = _has_labels(core, reading, shape)
    if not (top or side):
        return Matrix(_unlabelled(grid, core, reading, shape), grid.origin)
    if top and not side and len(core.rows) - 1 < (shape[0] if shape else core.width):
        # Without row labels, a row of blank cells is a row of zeros.
        rest = grid.keep([k for k, line in enumerate(grid.lines) if line >= core.lines[0]])
        core = rest.cut(0, core.left - grid.left, core.left - grid.left + core.width)
    rows = _labels(core, [(k, 0) for k in range(top, len(core.rows))], "row") if side else None
    columns = _labels(core, [(0, k) for k in range(side, core.width)], "column") if top else None
    body = core.cut(top, side)
    if not top and grid.width - (body.left - grid.left) == (shape[1] if shape else len(body.rows)):
        body = grid.keep([k for k, row in enumerate(grid.rows) if used(row)])
        body = body.cut(0, core.left - grid.left + 1)
    return Matrix(body.matrix(reading), grid.origin, rows, columns)


def _labels(grid: Grid, cells: list[tuple[int, int]], what: str) -> Labels:
    names = [label(grid.rows[row][column]) for row, column in cells]
    seen: set[str] = set()
    for name, cell in zip(names, cells, strict=True):
        if not name or name in seen:
            cause = f"duplicate label '{name}'" if name else f"this {what} has no label"
            raise QapError(f"{grid.place(*cell)}: {cause}. Give each {what} its own name.")
        seen.add(name)
    return unique_labels(names, grid.origin, what)


def _mostly_text(cells: list[Any]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def _has_labels(grid: Grid, reading: Reading, shape: tuple[int, int] | None) -> tuple[bool, bool]:
    """Whether the first row holds labels, and whether the first column does."""
    corner, *across = grid.rows[0]
    down = grid.column(0)[1:]
    top, side = _mostly_text(across), _mostly_text(down)
    height, width = len(grid.rows), grid.width
    if shape:
        open_corner = corner == "" or is_text(corner)
        numbered = open_corner and (height - 1, width - 1) == shape
        return top or numbered, side or numbered
    names = set(map(label, across))
    same = height == width > 1 and names == set(map(label, down)) and "" not in names
    if top or side:
        return top or same, side or same or (height == width > 1 and corner == "")
    if height == width + 1 and _counts([corner, *across]):
        return True, False
    if width == 2 and height == 1 and is_text(corner):
        return False, True
    if same and len(names) == len(across) and (is_text(corner) or corner == ""):
        numbered = is_text(corner) or any(map(is_text, across)) or _numbered(grid, reading)
        return numbered, numbered
    return False, False


def _counts(cells: list[Any]) -> bool:
    names = list(map(label, cells))
    return any(names == [str(k + base) for k in range(len(cells))] for base in (0, 1))


def _numbered(grid: Grid, reading: Reading) -> bool:
    """A blank corner, then the same numbers across and down: labels, or a blank diagonal?"""
    if any(grid.rows[k][k] != "" for k in range(1, grid.width)):
        return True
    values = grid.numbers(Reading(reading.decimal))
    if (values != values.T).any() and (_counts(grid.rows[0][1:]) or values[0, 1] >= 100):
        return True
    if grid.width < 4 or (np.diff(values[0, 1:]) <= 0).any():
        return False
    on_a_line = (values == np.abs(values[0] - values[:, :1])).all()
    if _counts(grid.rows[0][1:]) and not on_a_line:
        reading.notices.append(f"{grid.origin}: the first row and column were read as labels.")
        return True
    if on_a_line or np.diff(values[0, 1:]).max() > 1:
        reading.notices.append(
            f"{grid.origin}: the first row and column were read as data. If they are labels, "
            "write a word in the corner cell."
        )
        return False
    raise QapError(
        f"{grid.place(0, 0)}: it is ambiguous whether the first row holds labels or data. "
        "Write a word in this cell for labels, or 0 for data."
    )


def _labels_first(grid: Grid, reading: Reading) -> Grid:
    """Under a header, bring the column of names to the front and drop notes, spacers and totals."""
    header, body = grid.rows[0], grid.rows[1:]
    if len(body) < 2 or not _mostly_text(header):
        return grid

    def wordy(k: int) -> bool:
        cells = (row[k] for row in body if row[k] != "")
        first = next(cells, None)
        return header[k] == "" if first is None else is_text(first) and all(map(is_text, cells))

    texts = [k for k in range(grid.width) if wordy(k)]
    names = next((k for k in texts if filled([row[k] for row in body]) == len(body)), None)
    if names is None:
        return grid
    rows = {fold(label(row[names])) for row in body}
    extra = [k for k in texts if k != names and fold(label(header[k])) not in rows]
    extra += [k for k in range(grid.width) if k != names and is_total(header[k])]
    for k in extra:
        if header[k] != "":
            reading.notices.append(f"{grid.place(0, k)}: column '{header[k]}' was left out.")
    if not names and not extra:
        return grid
    return grid.pick([names, *(k for k in range(grid.width) if k != names and k not in extra)])


def _unlabelled(
    grid: Grid, core: Grid, reading: Reading, shape: tuple[int, int] | None
) -> np.ndarray:
    """Blank rows and columns at the edges may be margins, or zeros of a sparse matrix."""
    height, width = shape or (grid.width, grid.width)
    sparse = any("" in row for row in core.rows) or len(core.rows) == 1
    if not sparse and (len(core.rows), core.width) == (shape or (core.width, core.width)):
        return core.matrix(reading)
    if (len(grid.rows), grid.width) == (height, width):
        return grid.matrix(reading)
    values = core.matrix(reading)
    square = sparse and not shape and len(values) == core.width > 1
    if square and values.diagonal().any():
        blank = np.array([[cell == "" for cell in row] for row in core.rows])
        below = np.tri(core.width, k=-1, dtype=bool)
        for empty, margins in [(below, ((0, 1), (1, 0))), (below.T, ((1, 0), (0, 1)))]:
            if blank[empty].all():
                reading.notices.append(f"{grid.origin} was read as a triangle with no diagonal.")
                return np.pad(values, margins)
    if (len(core.rows), grid.width) == (height, width):
        return grid.keep([k for k, row in enumerate(grid.rows) if used(row)]).matrix(reading)
    if square:
        reading.notices.append(
            f"{grid.origin}: blank columns at the edge were left out, which leaves n = "
            f"{core.width}. If they belong to the matrix, add labels or write zeros."
        )
    return values

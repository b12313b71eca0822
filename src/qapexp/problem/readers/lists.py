"""Grids that hold a list: from,to,amount pairs, or coordinates."""

import re

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import (
    MAX_SIZE,
    MAX_SPARSE_SIZE,
    Labels,
    Matrix,
    as_numbers,
    as_sparse,
    check_size,
    fold,
    too_large,
    unique_labels,
)
from qapexp.problem.readers.grid import Grid, label, without_total_row
from qapexp.problem.readers.numbers import is_text
from qapexp.problem.readers.source import Reading

_SPARSE_FROM = 1024  # facilities
_FROM, _TO = "from|source|src|origin", "to|target|destination|dest|dst"
_AMOUNT = "amount|flow|weight|value|quantity|qty|volume|trips|count|distance"


def _find(grid: Grid, words: str) -> int | None:
    """The column whose heading starts with one of the words."""
    pattern = re.compile(rf"({words})(?![a-z0-9])")
    found = [k for k, cell in enumerate(grid.rows[0]) if pattern.match(label(cell).lower())]
    return found[0] if len(found) == 1 else None


def is_pair_list(grid: Grid) -> bool:
    start, end = _find(grid, _FROM), _find(grid, _TO)
    if start is not None and end is not None and label(grid.rows[0][0]):
        return not set(map(label, grid.rows[0][1:])) <= set(map(label, grid.column(0)[1:]))
    return grid.width == 3 and all(map(is_text, grid.column(1))) and grid.rows[0][0] != ""


def read_pairs(grid: Grid, reading: Reading, distances: bool) -> Matrix:
    """Flows that are not listed are zero. Distances must be listed in at least one direction."""
    start, end = _find(grid, _FROM), _find(grid, _TO)
    headed = start is not None and end is not None
    if start is None or end is None:
        start, end = 0, 1
    others = [k for k in range(grid.width) if k not in (start, end)]
    amount = others[0] if len(others) == 1 else _find(grid, _AMOUNT)
    if amount is None:
        raise QapError(f"{grid.place(0)}: no column holds the amounts. Head one 'amount'.")
    body = grid.cut(1 if headed or is_text(grid.rows[0][amount]) else 0)
    body = without_total_row(body, reading)
    amounts = body.numbers(reading, [amount])[:, 0]

    cells = [row[k] for row in body.rows for k in (start, end)]
    ends = list(map({cell: label(cell) for cell in set(cells)}.__getitem__, cells))
    names = list(dict.fromkeys(ends))
    check_size(len(names), grid.origin, MAX_SIZE if distances else MAX_SPARSE_SIZE)
    spelling: dict[str, str] = {}
    for name in names:
        if not name or spelling.setdefault(fold(name), name) != name:
            cause = (
                f"'{name}' is also spelt '{spelling[fold(name)]}'" if name else "a name is missing"
            )
            raise QapError(f"{body.place(ends.index(name) // 2)}: {cause}. Correct the name.")
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    index = {name: k for k, name in enumerate(names)}
    pairs = tuple(np.array([index[name] for name in ends]).reshape(-1, 2).T)

    if amounts.dtype.kind == "i" and np.abs(amounts, dtype=np.float64).sum() >= 2.0**63:
        raise too_large(grid.origin)
    if not distances and len(names) > _SPARSE_FROM:
        return _sparse_flows(grid.origin, tuple(names), pairs, amounts, reading)
    values, counts = (np.zeros((len(names),) * 2, kind) for kind in (amounts.dtype, np.int32))
    np.add.at(values, pairs, amounts)
    np.add.at(counts, pairs, 1)
    for i, j in np.argwhere(counts > 1)[:1]:
        repeated = f"{grid.origin}: {names[i]} to {names[j]} is listed more than once"
        if distances:
            raise QapError(f"{repeated}. Keep one distance.")
        reading.notices.append(f"{repeated}. Repeated flows were added up.")
    if distances:
        for i, j in np.argwhere(counts + counts.T + np.eye(len(names)) == 0)[:1]:
            raise QapError(
                f"{grid.origin}: add the distance from {names[i]} to {names[j]}. To match two "
                "graphs, use instance=graphs."
            )
        if (counts != counts.T).any():
            reading.notices.append(f"{grid.origin}: distances listed one way were mirrored.")
        values = np.where(counts, values, values.T)
    return Matrix(as_numbers(values, grid.origin), grid.origin, tuple(names), tuple(names))


def _sparse_flows(
    origin: str, names: Labels, pairs: tuple[np.ndarray, ...], amounts: np.ndarray, reading: Reading
) -> Matrix:
    from scipy.sparse import coo_array

    if repeats := len(amounts) - len(np.unique(pairs[0] * len(names) + pairs[1])):
        reading.notices.append(f"{origin}: {repeats:,} repeated flow(s) were added up.")
    return Matrix(
        as_sparse(coo_array((amounts, pairs), (len(names),) * 2), origin), origin, names, names
    )


def is_coordinate_list(grid: Grid) -> bool:
    headed = _find(grid, "x") is not None and _find(grid, "y") is not None
    square = len(grid.rows) == grid.width + 1 and not is_text(grid.rows[-1][0])
    in_rows = {"x", "y"} <= {label(cell).lower() for cell in grid.column(0)[1:]}
    return headed and not square and not in_rows


def read_coordinates(grid: Grid, reading: Reading) -> Matrix:
    """One row for each location: an optional name, then x, y and an optional z."""
    if _find(grid, "lat|latitude") is not None:
        raise QapError(f"{grid.place(0)}: project latitudes and longitudes to x and y first.")
    axes = [k for k in (_find(grid, axis) for axis in "xyz") if k is not None]
    headed = len(axes) >= 2
    body = grid.cut(1 if headed or is_text(grid.rows[0][-1]) else 0)
    body = without_total_row(body, reading)
    if not headed:
        named = any(map(is_text, body.column(0)))
        axes = list(range(named, grid.width))
        if len(axes) != 2 and not (named and len(axes) == 3):
            raise QapError(
                f"{grid.place(0)}: it is ambiguous which columns are coordinates. "
                "Add a header such as name,x,y."
            )
    for row, cells in enumerate(body.rows):
        for column in axes:
            if cells[column] == "":
                raise QapError(f"{body.place(row, column)}: a coordinate is missing. Write it in.")
    name = _find(grid, "name|location|label|site|id") if headed else None
    if name is None:
        name = next((k for k in range(grid.width) if k not in axes), None)
    names = None if name is None else [label(cell) for cell in body.column(name)]
    if names and "" in names:
        raise QapError(f"{body.place(names.index(''))}: this location has no name. Give it one.")
    values = as_numbers(body.numbers(reading, axes), grid.origin)
    return Matrix(values, grid.origin, unique_labels(names, grid.origin, "row") if names else None)

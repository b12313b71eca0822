"""Frames, records and nested lists as cells, so that they are read as their CSV would be."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.problem.matrix import MAX_SIZE, Matrix, as_matrix, check_size
from qapexp.reading.tables.bulk import HEAD, LONG, TAIL, WIDEST, Bulk, arrow_columns
from qapexp.reading.tables.grid import SPACE, Grid, label


def from_memory(data: Any, origin: str) -> Matrix | Grid:
    """Plain arrays of numbers need no reading."""
    if hasattr(data, "to_frame") and hasattr(data, "index"):  # a Series, as groupby gives
        data = data.to_frame()
    if hasattr(data, "columns") and hasattr(data, "iloc"):
        return _from_frame(data, origin)
    if isinstance(data, list | tuple) and data:
        if all(isinstance(record, dict) for record in data):
            rows = [list(data[0]), *([record.get(key) for key in data[0]] for record in data)]
            return _grid(rows, origin, headed=True)
        if all(isinstance(row, list | tuple) and row for row in data):
            edge = [*data[0], *(row[0] for row in data)]
            if any(isinstance(cell, str) for cell in edge):
                return _grid([list(row) for row in data], origin)
    return as_matrix(data, origin)


def list_from_memory(data: Any, origin: str, as_graph: bool) -> Matrix | Grid:
    """Read data in memory for a role in which rows of two or three cells may be edges."""
    if hasattr(data, "iloc") and getattr(data, "ndim", 0) == 2:
        return _long_frame(data.reset_index() if data.index.nlevels > 1 else data, origin)
    if isinstance(data, np.ndarray) and data.ndim == 2 and data.shape[1] in (2, 3):
        if len(data) > LONG and data.dtype.kind in "iuf":
            import pandas

            return _long_frame(pandas.DataFrame(data), origin)
        data = data.tolist()
    narrow = isinstance(data, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) in (2, 3) for row in data
    )
    if narrow and data and (as_graph or any(len(row) != len(data) for row in data)):
        # NetworkX gives an edge with a dictionary of its attributes.
        rows = [[c.get("weight", 1) if isinstance(c, dict) else c for c in row] for row in data]
        return _grid(rows, origin)
    if as_graph and not isinstance(data, list | tuple) and not hasattr(data, "to_frame"):
        return as_matrix(data, origin, sparse_if_large=True)
    return from_memory(data, origin)


def _long_frame(frame: Any, origin: str) -> Matrix | Grid:
    """Read a frame, and leave its middle in bulk if it is long and narrow."""
    if len(frame) <= LONG or len(frame.columns) > WIDEST:
        return _from_frame(frame, origin)
    middle = frame.iloc[HEAD:-TAIL]
    columns = {k: middle.iloc[:, k] for k in range(len(frame.columns))}
    ends = frame.iloc[[*range(HEAD), *range(len(frame) - TAIL, len(frame))]]
    if np.array_equal(frame.index, np.arange(len(frame))):
        ends = ends.reset_index(drop=True).rename_axis(frame.index.name)
    grid = _from_frame(ends, origin)
    if not isinstance(grid, Grid) or not (bulk := arrow_columns(columns | {-1: middle.index})):
        return _from_frame(frame, origin)
    lines = [line + len(middle) * (line > HEAD) for line in grid.lines]
    return replace(grid, lines=lines, bulk=Bulk(HEAD + 1, bulk, lambda: _from_frame(frame, origin)))


def _from_frame(frame: Any, origin: str) -> Matrix | Grid:
    if frame.index.nlevels > 1:
        frame = frame.reset_index()
    if not frame.size:
        return as_matrix(frame, origin)
    check_size(len(frame.columns), origin, MAX_SIZE + 64)
    index = frame.index.tolist()
    columns = [name[-1] if isinstance(name, tuple) else name for name in frame.columns.tolist()]
    counted = [names == list(range(len(names))) for names in (index, columns)]
    # An axis that merely counts is no label, unless the other shows that it was meant as one.
    both = not all(counted) and set(map(str, index)) == set(map(str, columns))
    indexed = both or not counted[0] or (frame.index.name is not None and not counted[1])
    headed = both or not counted[1] or (frame.columns.name is not None and not counted[0])
    numeric = all(getattr(kind, "kind", "O") in "iuf" for kind in frame.dtypes)
    if indexed and not headed and not numeric and not isinstance(index[0], str):
        indexed = False  # what sorting or filtering left of the row numbers
    rows = frame.to_numpy(dtype=object).tolist()
    if (
        not numeric
        or frame.isna().to_numpy().any()
        or frame.isin([float("inf"), -float("inf")]).to_numpy().any()
    ):
        rows = [
            list(map(_cell, row))
            for row in frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        ]
    if indexed:
        rows = [[_cell(name), *row] for name, row in zip(index, rows, strict=True)]
    if headed:
        header = [frame.index.name] * indexed + columns
        rows.insert(
            0,
            [
                _cell(re.sub(r"^Unnamed: \d+$", "", str(n))) if isinstance(n, str) else _cell(n)
                for n in header
            ],
        )
    # Labels may still be among the cells, if the frame was read without saying where they are.
    plain = numeric and (not headed or rows[0][0] != "" or indexed)
    corner_heads_labels = headed and not indexed and len(rows) == len(columns)
    return Grid(
        origin,
        rows,
        list(range(1 - headed, len(rows) + 1 - headed)),
        "",
        range(-indexed, len(rows[0])),
        in_memory=True,
        headed=True if headed else (False if plain else None),
        indexed=True if indexed else (False if plain and not corner_heads_labels else None),
    )


def _grid(rows: list[list[Any]], origin: str, headed: bool | None = None) -> Grid:
    cells = [list(map(_cell, row)) for row in rows]
    return Grid(origin, cells, list(range(1, len(rows) + 1)), "", in_memory=True, headed=headed)


def _cell(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") and not hasattr(value, "__len__") else value
    if value is None:
        return ""
    if isinstance(value, int) or (isinstance(value, float) and abs(value) < float("inf")):
        return value + 0
    return SPACE if isinstance(value, str) and value == " " else label(str(value))

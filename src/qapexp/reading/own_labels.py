"""Tables in memory are read as text. This gives their names the user's objects back."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.problem.labels import are_nodes, objects_of, own_labels
from qapexp.problem.matrix import Matrix
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import label

_NAME_COLUMNS = 4  # of a list, among which its names are looked for


def with_objects(matrix: Matrix, *sources: Any) -> Matrix:
    """`sources` are what the user gave for the tables that the names may have come from."""
    names = matrix.rows
    if not names or objects_of(names) is not names:
        return matrix
    found: dict[str, Any] = {}
    for candidates in (axis for source in sources for axis in _axes(source)):
        for each in candidates:
            found.setdefault(label(each if isinstance(each, float) else str(each)), each)
    if not found:
        return matrix
    labels = own_labels(names, [found.get(name, name) for name in names], are_nodes(names))
    return replace(matrix, rows=labels, columns=labels)


def _axes(source: Any) -> Iterator[list[Any]]:
    """Wherever a table may keep labels, the likeliest first."""
    if hasattr(source, "iloc"):
        frame = source.to_frame() if source.ndim == 1 else source
        index = frame.index
        counts = np.array_equal(index, np.arange(len(frame))) and len(frame) != len(frame.columns)
        for level in range(0 if counts else index.nlevels):
            yield index.unique(level).tolist()
        yield frame.columns.get_level_values(-1).tolist()
        for k in range(min(_NAME_COLUMNS, len(frame.columns))):
            yield frame.iloc[:, k].drop_duplicates().tolist()
    elif isinstance(source, np.ndarray) and source.ndim == 2 and source.shape[1] <= _NAME_COLUMNS:
        yield list(dict.fromkeys(source[:, :2].ravel().tolist()))
    elif isinstance(source, list | tuple):
        rows = [list(row.values()) if isinstance(row, dict) else row for row in source]
        rows = [row for row in rows if isinstance(row, list | tuple)]
        for k in range(_NAME_COLUMNS):
            yield [row[k] for row in rows if len(row) > k and not isinstance(row[k], list | dict)]


def note_order(linear: Matrix | None, sides: tuple[Matrix, Matrix], reading: Reading) -> None:
    """A table that merely counts its rows may be meant for a graph's numbered nodes."""
    if linear is None:
        return
    for axis, own, side in zip(
        ("rows", "columns"), (linear.rows, linear.columns), sides, strict=True
    ):
        nodes = side.rows if are_nodes(side.rows) else None
        is_numbered = nodes and all(map(str.isdecimal, nodes))
        if not own and nodes and is_numbered and list(nodes) != sorted(nodes, key=int):
            reading.notices.append(
                f"{linear.origin}: its {axis} have no names, and were taken in the graph's order "
                f"{', '.join(nodes[:3])}, …. To go by node, label them with the nodes as texts."
            )

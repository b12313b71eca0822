"""From a parsed table to a matrix: aligns the labels, and completes distances."""

import difflib
import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.problem.matrix import Matrix, as_numbers, check_size
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.tables.distances import completed_distances
from qapexp.reading.tables.parsed import Kind, ParsedTable, listed
from qapexp.reading.tables.points import Storeyed


def build(table: ParsedTable) -> Matrix | Graph:
    """A list of flows stays a graph, until its role has settled its direction."""
    for axis in (table.rows, table.columns):
        for name in axis[-1:] if axis and table.kind is Kind.MATRIX else ():
            if name.startswith("(the last "):
                raise QapError(
                    f"{table.origin}: {name[1:-1]} has no label, and is no total. Name it."
                )
    if table.baskets:
        return table.baskets
    if edges := table.edges:
        table.account(table.origin, f"{len(edges.tails):,} pairs of {edges.n:,} names")
        return edges if table.role == "flow" else listed_distances(edges, table)
    rows, columns = (tuple(axis) if axis else None for axis in (table.rows, table.columns))
    matrix = Matrix(table.values, table.origin, rows, columns)
    if table.storeys is not None:
        return Storeyed(table.values, table.origin, rows, columns, storeys=table.storeys)
    if table.role == "linear" and table.blank is not None and table.blank.any():
        table.note(
            table.origin,
            "blank cells and dashes cost 0, which makes those places free. To bar a place, use "
            "instance.forbidden.",
        )
    if table.as_graph:
        table.note(table.origin, "it was read as an adjacency matrix, and taken as given.")
        if rows and columns and _name_other_nodes(rows, columns):
            return matrix  # a graph's names are exact, and not checked for slips
    if table.role not in ("flow", "distance"):
        return matrix
    if table.role == "flow":
        return _square(matrix, table)
    assert table.blank is not None
    untold = replace(table, reading=table.reading.fresh())
    known = _square(replace(matrix, values=~table.blank), untold)
    return completed_distances(_square(matrix, table), known.values, table)


def _name_other_nodes(rows: Sequence[str], columns: Sequence[str]) -> bool:
    """Rather than the same ones, in other case or by number."""
    counting = [all(map(str.isdecimal, axis)) for axis in (rows, columns)]
    by_number = len(rows) == len(columns) and counting[0] != counting[1]
    return not by_number and set(map(fold, rows)) != set(map(fold, columns))


def _square(matrix: Matrix, table: ParsedTable) -> Matrix:
    """Return the matrix with the same names in the same order on both axes."""
    rows, columns = matrix.rows, matrix.columns
    if not rows or not columns or set(map(fold, rows)) == set(map(fold, columns)):
        return matrix.square()
    if len(rows) == len(columns) and not set(map(fold, rows)) & set(map(fold, columns)):
        if counted := _with_counted_axis(matrix, table):
            return counted.square()
        if not table.values.diagonal().any() and len(rows) > 1:
            raise QapError(
                f"{matrix.origin}: no column is labelled '{rows[0]}', nor as any other row. Use "
                "the same names on both axes."
            )
    return _union(matrix, rows, columns, table)


def _with_counted_axis(matrix: Matrix, table: ParsedTable) -> Matrix | None:
    """One axis may number the names of the other."""
    assert matrix.rows and matrix.columns
    for side, numbers, names in [
        ("rows", matrix.rows, matrix.columns),
        ("columns", matrix.columns, matrix.rows),
    ]:
        if all(map(str.isdecimal, numbers)) and not all(map(str.isdecimal, names)):
            base = min(map(int, numbers))
            if base < 2 and sorted(map(int, numbers)) == list(range(base, base + len(names))):
                table.note(table.origin, f"its numbered {side} were given the other axis's names.")
                named = tuple(names[int(number) - base] for number in numbers)
                return (
                    replace(matrix, rows=named)
                    if side == "rows"
                    else replace(matrix, columns=named)
                )
    return None


def _union(
    matrix: Matrix, rows: Sequence[str], columns: Sequence[str], table: ParsedTable
) -> Matrix:
    spelling = {fold(name): name for name in [*columns, *rows]}
    if len(set(map(fold, rows))) < len(rows) or len(set(map(fold, columns))) < len(columns):
        spelling = {}
    rows, columns = ([spelling.get(fold(name), name) for name in axis] for axis in (rows, columns))
    senders, receivers = (
        [name for name in own if name not in other]
        for own, other in [(rows, set(columns)), (columns, set(rows))]
    )
    for sender, receiver in itertools.product(senders[:50], receivers[:50]):
        if _may_be_a_slip(sender, receiver):
            raise QapError(
                f"{table.origin}: no column is labelled '{sender}'. Did you mean {receiver}? If "
                "they are two places, give each both a row and a column."
            )
    names = _ordered([*rows, *receivers])
    check_size(len(names), table.origin)
    said = [
        f"{listed(some)} only a {what}"
        for some, what in [(senders, "row"), (receivers, "column")]
        if some
    ]
    table.note(table.origin, f"it gives {' and '.join(said)}. All {len(names):,} names were kept.")
    index = {name: k for k, name in enumerate(names)}
    values = np.zeros((len(names),) * 2, matrix.values.dtype)
    values[np.ix_([index[n] for n in rows], [index[n] for n in columns])] = matrix.values
    return Matrix(values, table.origin, names, names)


def _may_be_a_slip(one: str, other: str) -> bool:
    """`Weld` and `Welds` may be. `Dept A` and `Dept D`, or `M1` and `M12`, are two names."""
    one, other = fold(one), fold(other)
    if one.replace(" ", "") == other.replace(" ", ""):
        return True
    if any(name[-1:].isdigit() or len(name.split()[-1]) < 3 for name in (one or "-", other or "-")):
        return False
    return (
        one.startswith(other)
        or other.startswith(one)
        or difflib.SequenceMatcher(None, one, other).ratio() >= 0.85
    )


def _ordered(names: Sequence[str]) -> tuple[str, ...]:
    distinct = list(dict.fromkeys(names))
    return tuple(sorted(distinct, key=int) if all(map(str.isdecimal, distinct)) else distinct)


def listed_distances(edges: Graph, table: ParsedTable) -> Matrix:
    """Each pair must be listed once, in one direction or in both."""
    n, names = edges.n, edges.names or ()
    check_size(n, table.origin)
    given = slice(None) if table.blank is None else ~table.blank
    a, b = edges.tails[given], edges.heads[given]
    amounts = np.ones(len(a), np.int64) if edges.weights is None else edges.weights[given]
    cells, counts = np.unique(a * n + b, return_counts=True)
    for cell in cells[counts > 1][:1]:
        raise QapError(
            f"{table.origin}: {names[cell // n]} to {names[cell % n]} is listed more than once. "
            "Keep one distance."
        )
    values, known = np.zeros((n, n), amounts.dtype), np.zeros((n, n), bool)
    values[a, b], known[a, b] = amounts, True
    matrix = Matrix(as_numbers(values, table.origin), table.origin, names, names)
    return completed_distances(matrix, known, table)

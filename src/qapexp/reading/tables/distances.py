"""Completes a matrix of distances. An unknown distance is never taken as 0."""

from dataclasses import replace

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix
from qapexp.reading.tables.parsed import Kind, ParsedTable

_GRAPHS = "To match two graphs, use instance=graphs."


def is_triangle(values: np.ndarray) -> bool:
    return bool(np.triu(values, 1).any() != np.tril(values, -1).any())


def completed_distances(matrix: Matrix, known: np.ndarray, table: ParsedTable) -> Matrix:
    """`known` are the cells that were not blank. A mirror cell supplies any other."""
    values = matrix.values
    apart = ~np.eye(len(values), dtype=bool)

    def first(cells: np.ndarray) -> tuple[str, str]:
        i, j = divmod(int(cells.argmax()), len(values))
        names = matrix.rows or [f"location {k + 1}" for k in range(len(values))]
        return names[i], names[j]

    one_way = known & known.T & (values == 0) & (values.T != 0)
    missing = apart & ~known & ~known.T
    if one_way.any():  # zeros stand for blanks here, so they supply none
        missing |= apart & ~known & (values.T == 0)
    if missing.any():
        a, b = first(missing)
        raise QapError(
            f"{matrix.origin}: the distance from {a} to {b} is missing. Write it in, as 0 if "
            f"they are in one place. If these are the edges of a network, whose shortest paths "
            f"are the distances, give them as instance.network. {_GRAPHS}"
        )
    # With rows and columns in different orders, a triangle is scattered but still half-filled.
    halved = len(values) > 1 and ((values != 0) != (values.T != 0))[apart].all()
    if table.kind is Kind.MATRIX and (halved or is_triangle(values)):
        table.note(matrix.origin, f"the distances are triangular, and were mirrored. {_GRAPHS}")
        values = values + values.T * apart
        if (zero := apart & (values == 0)).any():
            table.note(matrix.origin, "{} and {} are 0 apart.".format(*first(zero)))
        return replace(matrix, values=values)
    if (blank := apart & ~known).any():
        a, b = first(blank)
        table.note(
            matrix.origin, f"distances given one way only, as from {b} to {a}, were mirrored."
        )
        values = np.where(blank, values.T, values)
    if one_way.any() and (values == values.T)[~(one_way | one_way.T)].all():
        a, b = first(one_way)
        table.note(
            matrix.origin,
            f"the distance from {a} to {b} is 0, but the way back is not. Leave the cell blank "
            "to have it mirrored.",
        )
    return replace(matrix, values=values)

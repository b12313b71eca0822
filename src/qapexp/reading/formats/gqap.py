"""The generalised QAP's files, as Lee and Ma, and Cordeau, Gaudioso, Laporte and Moccia have them.

The first line is `n m v`, and a line with a goal may follow. Then come the flows (n × n), the
distances (m × m), the costs of placing (n × m), the sizes (n) and the capacities (m). Each flow
costs v for each unit of distance.
"""

from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix, as_numbers, check_size, too_large
from qapexp.reading.source import Reading


def lengths_of(values: np.ndarray, ends: np.ndarray) -> list[int] | None:
    """Return the lengths of a file's five parts, or None if it has no GQAP header.

    `ends` counts the values up to each line's end.
    """
    if ends[0] != 3 or not all(1 <= size == int(size) < 10**7 for size in values[:2]):
        return None
    n, m = int(values[0]), int(values[1])
    return [n * n, m * m, n * m, n, m]


def is_gqap(values: np.ndarray, ends: np.ndarray) -> bool:
    """The counts add up. If they do for two or three n × n matrices too, the line ends decide."""
    if not (lengths := lengths_of(values, ends)) or (start := len(values) - sum(lengths)) not in (
        3,
        4,
    ):
        return False
    squares, rest = divmod(len(values) - 3, lengths[0])
    could_be_plain = squares in (2, 3) and (not rest or 0 <= rest - lengths[3] <= 2)
    in_lines = np.isin(start + np.cumsum([0, *lengths]), ends).all()
    return bool(in_lines or not could_be_plain)


def miscounted(values: np.ndarray, ends: np.ndarray, origin: str) -> QapError:
    if not (lengths := lengths_of(values, ends)):
        return QapError(f"{origin} is no generalised QAP, which starts with a line `n m v`.")
    return QapError(
        f"{origin}: a generalised QAP with n = {lengths[3]} and m = {lengths[4]} needs "
        f"{sum(lengths):,} numbers after its header and any goal, but has "
        f"{len(values) - 3 - (4 in ends):,}. If it is truncated, copy it again."
    )


def read(values: np.ndarray, ends: np.ndarray, origin: str, reading: Reading) -> dict[str, Any]:
    lengths = lengths_of(values, ends)
    assert lengths
    (n, m), start, price = lengths[3:], len(values) - sum(lengths), values[2].item()
    # A number too many or too few must not pass for a goal, or for the lack of one.
    has_goal_line = n > 1 and 4 in ends and 5 not in ends
    if (start == 4 and 4 not in ends) or (start == 3 and has_goal_line):
        raise miscounted(values, ends, origin)
    check_size(max(n, m), origin)
    flows, distances, costs, sizes, capacity = np.split(values[start:], np.cumsum(lengths)[:-1])
    if values.dtype.kind == "i" and abs(price) * int(np.abs(flows).max()) >= 2**63:
        raise too_large(origin)
    stated = f". The goal that it states, {values[3]:.15g}, is not used" if start == 4 else ""
    reading.account.append(
        f"{origin}: format gqap, whose flows were multiplied by {price:g}{stated}"
    )
    tables = {
        "flow": price * flows.reshape(n, n),
        "second": distances.reshape(m, m),
        "linear": costs.reshape(n, m),
    }
    matrices = {role: Matrix(as_numbers(table, origin), origin) for role, table in tables.items()}
    return matrices | {"sizes": sizes, "capacity": capacity}

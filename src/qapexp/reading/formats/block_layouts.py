"""The literature's files for unequal-area floors, and for machines in rows."""

import re
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix, as_numbers, check_size
from qapexp.reading.numbers import parse_numbers
from qapexp.reading.source import Reading

_FLOOR = re.compile(
    r"\s*(\d+)\s+(ratio|side)\s+(rectilinear|euclidean)\s+\S+\s+(\S+)\s+(\S+)\s+(full|sparse)\s",
    re.IGNORECASE,
)


def is_floor(text: str) -> bool:
    return _FLOOR.match(text) is not None


def read_floor(text: str, origin: str, reading: Reading) -> dict[str, Any]:
    """Return the parts. Its stated goal is often wrong, and is not used."""
    head = _FLOOR.match(text)
    assert head
    check_size(n := int(head[1]), origin)
    numbers = parse_numbers(
        [head[4], head[5], *text[head.end() :].split()], lambda _: origin, " ", reading
    )
    is_full, body = head[6].lower() == "full", numbers[2:]
    width = n + 3 if is_full else 3
    rows, listed = body[: n * width], body[n * width :]
    is_whole = len(rows) == n * width and not (len(listed) if is_full else len(listed) % 3)
    if not is_whole or (rows[::width] != np.arange(1, n + 1)).any():
        raise QapError(f"{origin}: expected {n} numbered rows of {width} numbers. Is it truncated?")
    rows, ends = rows.reshape(n, width), listed.reshape(-1, 3)[:, :2].astype(np.int64) - 1
    if ((ends < 0) | (ends >= n)).any():
        raise QapError(f"{origin}: a flow names a department outside 1 to {n}. Correct it.")
    flow = rows[:, 1:-2] if is_full else np.zeros((n, n), body.dtype)
    np.add.at(flow, tuple(ends.T), listed[2::3])
    is_real = flow.any(axis=0) | flow.any(axis=1) | (rows[:, -1] != 0)
    count = int(np.flatnonzero(is_real).max(initial=-1)) + 1 or n
    if count < n:
        reading.notices.append(
            f"{origin}: its last {n - count} blocks are fillers, and became free floor."
        )
    reading.account.append(f"{origin}: a floor with unequal areas, in the literature's format")
    return {
        "flow": _named(flow[:count, :count], origin),
        "areas": rows[:count, -2],
        "max_aspect" if head[2].lower() == "ratio" else "min_side": rows[:count, -1],
        "floor": numbers[:2].tolist(),
        "metric": head[3].lower(),
    }


def is_row(values: np.ndarray) -> bool:
    """Whether these are n, n lengths, and flows that are symmetric or a triangle."""
    n = int(values[0]) if 2 < values[0] < 1e5 else 0
    if not n or len(values) != 1 + n + n * n or (values[: 1 + n] <= 0).any():
        return False
    flow = values[1 + n :].reshape(n, n)
    return not flow.diagonal().any() and bool((flow == flow.T).all() or not np.tril(flow).any())


def read_row(values: np.ndarray, origin: str, reading: Reading) -> dict[str, Any]:
    check_size(n := int(values[0]), origin)
    reading.notices.append(
        f"{origin} has machines' lengths and flows. As in the literature, each pair counts once. "
        "There is one row, unless instance.rows says otherwise."
    )
    return {
        "flow": _named(np.triu(values[1 + n :].reshape(n, n)), origin),
        "lengths": values[1 : 1 + n],
    }


def _named(flow: np.ndarray, origin: str) -> Matrix:
    names = tuple(str(k + 1) for k in range(len(flow)))
    return Matrix(as_numbers(flow, origin), origin, names, names)

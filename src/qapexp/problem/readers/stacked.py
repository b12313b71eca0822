"""One text file with the matrices one after another: QAPLIB's format and its relatives."""

import math
import re
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix, as_numbers, check_size
from qapexp.problem.readers.delimited import commas_inside_numbers
from qapexp.problem.readers.grid import COMMENT
from qapexp.problem.readers.numbers import is_text, parse_numbers
from qapexp.problem.readers.source import Reading

_LETTER = re.compile(r"[^\d\s.,;+\-]")
_ROLES = {"flow": "flow|weight", "distance": "dist"}


class _Numbers(NamedTuple):
    values: np.ndarray
    ends: np.ndarray  # how many values there are up to the end of each line that has some
    lines: list[int]  # those lines' numbers
    remarks: dict[int, str]  # the last title or comment before the value with that index


class _Layout(NamedTuple):
    n: int
    start: int
    matrices: int

    @property
    def end(self) -> int:
        return self.start + self.matrices * self.n**2


def read_stacked(text: str, origin: str, reading: Reading) -> dict[str, Matrix]:
    """The matrices by role. Without comments that name them they are `first` and `second`."""
    numbers = _scan(text, origin, reading)
    layout = _choose_layout(numbers, origin)
    n, start, count = layout
    _refuse_ragged(numbers, n, start, layout.end, origin)
    if layout.end < len(numbers.values):
        reading.notices.append(f"{origin}: the solution after the matrices was ignored.")
    blocks = numbers.values[start : layout.end].reshape(count, n, n)
    matrices = [Matrix(as_numbers(block, origin), origin) for block in blocks]

    named = [_role(numbers.remarks.get(start + k * n * n, "")) for k in range(count)]
    if count == 3 and named[2]:
        raise QapError(
            f"{origin}: a comment calls the third matrix a {named[2]}, but it can only be a "
            "linear cost. Keep one flow and one distance matrix."
        )
    roles = ["first", "second", "linear"]
    if named[:2] in (["distance", "flow"], [None, "flow"], ["distance", None]):
        roles[:2] = "distance", "flow"
        reading.notices.append(f"{origin}: its comments say that the distances come first.")
    elif named[1] == "distance" or named[:2] == ["flow", None]:
        roles[:2] = "flow", "distance"
    if count == 3:
        reading.notices.append(f"{origin}: the third matrix was read as the linear cost.")
    return dict(zip(roles, matrices, strict=False))


def _role(remark: str) -> str | None:
    roles = [role for role, words in _ROLES.items() if re.search(rf"\b({words})", remark.lower())]
    return roles[0] if len(roles) == 1 and len(re.findall(r"\w+", remark)) <= 4 else None


def _scan(text: str, origin: str, reading: Reading) -> _Numbers:
    sample = [line for line in text[:20000].split("\n") if not _LETTER.search(line)]
    semicolons = any(";" in line.rstrip("; \t") for line in sample)
    commas = not semicolons and not commas_inside_numbers(sample)
    text = text.replace(";", " ").replace(",", " " if commas else ",")
    cells: list[str] = []
    ends, lines, remarks = [], [], {}
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not line.isdecimal() and _LETTER.search(line):
            if any(mark in line for mark in "#%/!"):
                words = COMMENT.split(line, maxsplit=1)[0].split()
            texts = [is_text(word) for word in words[:20]]
            if not words or 2 * sum(texts) >= len(texts):
                remarks[len(cells)], words = line, []
                _refuse_objectives(line, f"{origin}, line {number}")
        if words:
            cells += words
            ends.append(len(cells))
            lines.append(number)
    if not cells:
        raise QapError(
            f"{origin} holds no unlabelled matrices. For tables with names, give "
            "instance.flow and instance.distance as separate files."
        )

    def place(index: int) -> str:
        row = int(np.searchsorted(ends, index, side="right"))
        return f"{origin}, line {lines[row]}, number {index - (ends[row - 1] if row else 0) + 1}"

    values = parse_numbers(cells, place, ";" if semicolons else " ", reading)
    return _Numbers(values, np.array(ends), lines, remarks)


def _refuse_objectives(line: str, place: str) -> None:
    found = re.search(r"objectives\s*[:=]?\s*(\d+)|(\d+)\s+objectives(?!\s*[:=])", line, re.I)
    if found and int(found[1] or found[2]) > 1:
        raise QapError(
            f"{place}: this is a multi-objective problem, so its third matrix is a second flow, "
            "not a linear cost. Keep one flow, or add them up with weights."
        )


def _choose_layout(numbers: _Numbers, origin: str) -> _Layout:
    values, ends = numbers.values, numbers.ends
    size = int(values[0]) if values[0] >= 1 and values[0] == int(values[0]) else 0

    def fits(layout: _Layout) -> bool:
        return (
            layout.n > 0
            and layout.end <= len(values)
            and _is_solution(values[layout.end :], layout.n)
        )

    def in_rows(layout: _Layout) -> bool:
        return bool(np.isin(np.arange(layout.start, layout.end, layout.n) + layout.n, ends).all())

    # The matrices follow the header line, or n itself when that line is long.
    starts = [int(ends[0])] if ends[0] <= 8 else []
    if ends[0] > 1 and (not starts or len(ends) <= 3 or ends[0] == size + 1):
        starts.append(1)
    layouts = [_Layout(size, start, count) for start in starts for count in (3, 2)]
    layouts = [layout for layout in layouts if fits(layout)]
    if ends[0] == 1:
        layouts = layouts[:1]
    else:
        unsized = [_Layout(math.isqrt(len(values) // count), 0, count) for count in (3, 2)]
        layouts += [layout for layout in unsized if fits(layout) and in_rows(layout)]
    if len(layouts) > 1:
        layouts = [layout for layout in layouts if in_rows(layout)] or layouts
    if len(layouts) > 1:
        raise QapError(
            f"{origin}, line {numbers.lines[0]}: it is ambiguous whether this is a header or a "
            "matrix row. Put n alone on the first line."
        )
    if not layouts:
        raise _explain(numbers, size, origin)
    check_size(layouts[0].n, origin)
    return layouts[0]


def _is_solution(tail: np.ndarray, n: int) -> bool:
    """Nothing, or a permutation, perhaps with its cost."""
    if len(tail) == n + 2 and tail[0] == n:
        tail = tail[1:]
    options = [np.sort(tail[:n]), np.sort(tail[-n:])] if len(tail) in (n, n + 1) else []
    return not len(tail) or any(
        (o == np.arange(n) + base).all() for o in options for base in (0, 1)
    )


def _refuse_ragged(numbers: _Numbers, n: int, start: int, end: int, origin: str) -> None:
    """Rows may wrap in any way, but where most lines hold one row, all must."""
    lengths = np.diff(numbers.ends, prepend=0)
    inside = np.flatnonzero((numbers.ends - lengths >= start) & (numbers.ends - lengths < end))
    odd = inside[lengths[inside] != n]
    if len(odd) and 2 * len(odd) < len(inside) and (numbers.ends[odd] % n != start % n).any():
        raise QapError(
            f"{origin}, line {numbers.lines[odd[0]]}: {lengths[odd[0]]} numbers where other rows "
            f"have {n}. The file is ragged or truncated: complete the row."
        )


def _explain(numbers: _Numbers, size: int, origin: str) -> QapError:
    lengths, total = np.diff(numbers.ends, prepend=0), len(numbers.values)
    usual = int(np.median(lengths))
    header = size > 0 and (lengths[0] == 1 or (lengths[0] <= 8 and lengths[0] != usual))
    n, start = (size, int(lengths[0])) if header else (usual, 0)
    check_size(n, f"{origin}, line {numbers.lines[0]}")
    _refuse_ragged(numbers, n, start, min(total, start + 2 * n * n), origin)
    found = total - start
    cause = "is truncated" if found < 2 * n * n else "has numbers left over, or a truncated matrix"
    fix = "Check n and the matrices"
    if found == n * n:
        cause, fix = "holds one matrix", "Give it as instance.flow or instance.distance"
    return QapError(
        f"{origin}, line {numbers.lines[-1]}: the file {cause}. n = {n} needs {2 * n * n:,} "
        f"numbers ({3 * n * n:,} with a linear cost), but it has {found:,}. {fix}."
    )

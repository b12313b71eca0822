"""One text file with the matrices one after another: QAPLIB's format and its relatives."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix, as_numbers, check_size
from qapexp.reading.formats import block_layouts, gqap
from qapexp.reading.numbers import is_text, parse_numbers
from qapexp.reading.source import Reading
from qapexp.reading.tables.delimited import commas_inside_numbers, read_grid
from qapexp.reading.tables.ends import find_ends
from qapexp.reading.tables.grid import COMMENT

_LETTER = re.compile(r"[^\d\s.,;+\-]")
_ROLES = {"flow": "flow|weight", "distance": "dist"}


class _Numbers(NamedTuple):
    values: np.ndarray
    ends: np.ndarray  # how many values there are up to the end of each line that has some
    lines: list[int]  # those lines' numbers
    remarks: dict[int, list[str]]  # the titles and comments before the value with that index


class _Layout(NamedTuple):
    n: int
    start: int
    matrices: int

    @property
    def end(self) -> int:
        return self.start + self.matrices * self.n**2


def read_stacked(text: str, origin: str, reading: Reading) -> dict[str, Any]:
    """The matrices by role. Without comments that name them they are `first` and `second`."""
    if block_layouts.is_floor(text):
        return block_layouts.read_floor(text, origin, reading)
    _refuse_list(text, origin)
    numbers = _scan(text, origin, reading)
    if (objectives := _objectives(numbers)) > 1:
        return _with_several_flows(numbers, objectives, origin)
    if reading.format is None and block_layouts.is_row(numbers.values):
        if re.search(r"(?i)\bareas?\b", text[:1000]):
            raise QapError(
                f"{origin} has areas and flows, but no floor. Give them as instance.departments "
                "and instance.flow, with instance.floor."
            )
        return block_layouts.read_row(numbers.values, origin, reading)
    if reading.format != "qaplib" and gqap.is_gqap(numbers.values, numbers.ends):
        return gqap.read(numbers.values, numbers.ends, origin, reading)
    if reading.format == "gqap" or (reading.format != "qaplib" and _has_gqap_rows(numbers)):
        raise gqap.miscounted(numbers.values, numbers.ends, origin)
    numbers = _unstacked(numbers, origin, reading)
    layout = _choose_layout(numbers, origin)
    n, start, count = layout
    _refuse_ragged(numbers, n, start, layout.end, origin)
    if layout.end < len(numbers.values):
        reading.notices.append(f"{origin}: the solution after the matrices was ignored.")
    blocks = numbers.values[start : layout.end].reshape(count, n, n)
    matrices = [Matrix(as_numbers(block, origin), origin) for block in blocks]

    remarks = [numbers.remarks.get(start + k * n * n, []) for k in range(count)]
    named = [next(filter(None, map(_role, reversed(lines))), None) for lines in remarks]
    if count == 3 and re.search("cost|linear", " ".join(remarks[2]).lower()):
        named[2] = None
    if count == 3 and named[2]:
        raise QapError(
            f"{origin}: a comment calls the third matrix a {named[2]}, but it can only be a "
            "linear cost. Keep one flow and one distance matrix."
        )
    roles = ["first", "second", "linear"]
    if named[:2] in (["distance", "flow"], [None, "flow"], ["distance", None]):
        roles[:2] = "distance", "flow"
        reading.notices.append(f"{origin}: its comments say that the distances come first.")
    elif named[0] and named[0] == named[1]:
        reading.notices.append(
            f"{origin}: both headings speak of {named[0]}s. The first matrix was read as the flow."
        )
    elif named[1] == "distance" or named[:2] == ["flow", None]:
        roles[:2] = "flow", "distance"
    if count == 3:
        reading.notices.append(f"{origin}: the third matrix was read as the linear cost.")
    return dict(zip(roles, matrices, strict=False))


def _has_gqap_rows(numbers: _Numbers) -> bool:
    """Whether n rows of n numbers are followed by several of m, as its header has them."""
    if not (parts := gqap.lengths_of(numbers.values, numbers.ends)):
        return False
    (n, m), lengths = parts[3:], np.diff(numbers.ends)
    lengths = lengths[int(len(lengths) > 0 and lengths[0] == 1) :]
    return m != n and lengths[: n + 2].tolist() == [n] * n + [m] * 2


def _mentions(remark: str) -> list[tuple[int, str]]:
    """The roles that it names, each after how many words."""
    text = re.sub(r"[\W_]+", " ", remark.lower()).strip()
    found = [(re.search(rf"\b({words})", text), role) for role, words in _ROLES.items()]
    return sorted((text[: match.start()].count(" "), role) for match, role in found if match)


def _role(remark: str) -> str | None:
    """A heading that names both, as in "Flows, to be times distance", starts with its own."""
    named = _mentions(remark)
    return named[0][1] if len(named) == 1 or (named and named[0][0] < 2) else None


def _refuse_list(text: str, origin: str) -> None:
    lines = [line for line in text[:4000].split("\n")[:-1] or [text[:4000]] if line.strip()]
    if not lines or re.match(r"\s*[\d#%/]", lines[0]):
        return
    grid = read_grid("\n".join(lines[:6]), origin)
    even = len(grid.rows) > 1 and len(set(map(len, grid.rows))) == 1
    if even and (ends := find_ends(grid)) and not ends.guessed:
        raise QapError(
            f"{origin} is a from,to list, and has no distances. Give it as instance.flow, with "
            "instance.distance, instance.coordinates or instance.topology."
        )


def _unstacked(numbers: _Numbers, origin: str, reading: Reading) -> _Numbers:
    """Two matrices side by side are n lines of 2n numbers. So are two rows to a line."""
    lengths = np.diff(numbers.ends, prepend=0)
    n = int(lengths[-1]) // 2
    headed = len(lengths) == n + 1 and numbers.values[0] == n and lengths[0] <= 8
    if n < 2 or len(lengths) != n + headed or (lengths[int(headed) :] != 2 * n).any():
        return numbers
    start = int(lengths[0]) * headed
    beside = numbers.values[start:].reshape(n, 2, n).transpose(1, 0, 2)
    below = numbers.values[start:].reshape(2, n, n)
    filled = [np.count_nonzero(np.einsum("kii->ki", each)) for each in (beside, below)]
    if filled[0] >= filled[1]:
        if filled[0] == filled[1] and not (beside == below).all():
            raise QapError(
                f"{origin}: it is ambiguous whether its matrices are side by side, or have two "
                "rows on each line. Put one below the other, with one row on each line."
            )
        return numbers
    reading.notices.append(f"{origin}: its two matrices were read as standing side by side.")
    values = np.concatenate([np.array([n], numbers.values.dtype), beside.ravel()])
    titles = [role for _, role in _mentions(" ".join(numbers.remarks.get(start, [])[-1:]))]
    remarks = {1 + k * n * n: [role] for k, role in enumerate(titles)}
    lines = numbers.lines[:1] + 2 * numbers.lines[-n:]
    return _Numbers(values, 1 + n * np.arange(2 * n + 1), lines, remarks)


def _scan(text: str, origin: str, reading: Reading) -> _Numbers:
    sample = [line for line in text[:20000].split("\n") if not _LETTER.search(line)]
    semicolons = any(";" in line.rstrip("; \t") for line in sample)
    commas = not semicolons and not commas_inside_numbers(sample)
    text = text.replace("|", " ").replace(";", " ").replace(",", " " if commas else ",")
    cells: list[str] = []
    ends, lines = [], []
    remarks: dict[int, list[str]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if not line.isdecimal() and _LETTER.search(line):
            if any(mark in line for mark in "#%/!"):
                words = COMMENT.split(line, maxsplit=1)[0].split()
            texts = [is_text(word) for word in words[:20]]
            if not words or 2 * sum(texts) >= len(texts):
                words = []
                remarks.setdefault(len(cells), []).append(line)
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


def _objectives(numbers: _Numbers) -> int:
    said = " ".join(line for lines in numbers.remarks.values() for line in lines)
    found = re.search(r"objectives\s*[:=]?\s*(\d+)|(\d+)\s+objectives(?!\s*[:=])", said, re.I)
    return int(found[1] or found[2]) if found else 1


def _with_several_flows(numbers: _Numbers, count: int, origin: str) -> dict[str, Any]:
    """Knowles and Corne's files have the distances, and then a flow for each objective."""
    n = math.isqrt(len(numbers.values) // (count + 1))
    values = numbers.values[int(numbers.ends[0] == 1 < n) :]
    if count > 3 or len(values) != (count + 1) * n * n:
        raise QapError(
            f"{origin} says that it has {count} objectives. Give two or three, as a matrix of "
            "distances and then one of flows for each."
        )
    distance, *flows = (
        Matrix(as_numbers(each, origin), origin) for each in values.reshape(-1, n, n)
    )
    criteria = {f"flow {k}": flow for k, flow in enumerate(flows, 1)}
    return {"flow": flows[0], "second": distance, "criteria": criteria}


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
            f"have {n}. Complete the row."
        )


def _has_sizes(numbers: _Numbers, n: int, start: int) -> bool:
    """Whether there is one matrix of flows, and a few more numbers for each department."""
    values = numbers.values[start:]
    said = " ".join(line for lines in numbers.remarks.values() for line in lines).lower()
    if re.search(r"\b(areas?|lengths?|widths?|aspect)\b", said) and "dist" not in said:
        return True

    def is_hollow(block: np.ndarray) -> bool:
        return not block.reshape(n, n).diagonal().any()

    extra = len(values) - n * n
    if len(values) == n + n * (n - 1) // 2 and n > 3:  # lengths, then a triangle
        return bool(numbers.ends[1:2] == start + n and (values[:n] > 0).all())
    if not n <= extra <= 4 * n + 8 or extra >= n * n:
        return False
    before = is_hollow(values[extra:]) and (values[:n] > 0).all()
    after = is_hollow(values[: n * n]) and (values[n * n :][:n] > 0).all()
    # Or each row of flows has its department's number in front, or its sizes behind.
    lengths = np.diff(numbers.ends)[-n:]
    beside = len(lengths) == n and (lengths == lengths[0]).all() and n < lengths[0] <= n + 4
    return bool(before or after or beside)


def _explain(numbers: _Numbers, size: int, origin: str) -> QapError:
    lengths, total = np.diff(numbers.ends, prepend=0), len(numbers.values)
    usual = int(np.median(lengths))
    header = size > 0 and (lengths[0] == 1 or (lengths[0] <= 8 and lengths[0] != usual))
    n, start = (size, int(lengths[0])) if header else (usual, 0)
    check_size(n, f"{origin}, line {numbers.lines[0]}")
    if header and _has_sizes(numbers, n, start):
        return QapError(
            f"{origin} gives each department a size, such as a length or an area, and no "
            "distances. That is a row or unequal-area layout problem, in a format of its own. "
            "Save the sizes as instance.departments, and the flows as instance.flow."
        )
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

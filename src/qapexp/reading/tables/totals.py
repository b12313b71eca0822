"""Totals and subtotals, which are known by their sums. A word such as "total" only tips a doubt."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from qapexp.problem.labels import fold
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.parsed import ParsedTable, listed

_WORDS = r"(sub-? ?|grand )?total[se]?|sums?|all|summe|gesamt|razem|suma|somm?[ae]|toplam"
_WORDS += "|итого|合计|合計|σ"
_ONLY_WORD = re.compile(rf"\W*({_WORDS})\W*", re.IGNORECASE)
_WITH_WORD = re.compile(rf"\b({_WORDS})\b", re.IGNORECASE)
_ROUNDING = 5e-3  # by which a sum of rounded decimals may miss its rounded total
KEPT = "but was kept. If it is a total, set instance.totals=true."
KEEP = "To keep them, set instance.totals=false."


def says_total(name: str) -> bool:
    return _ONLY_WORD.fullmatch(name) is not None


def mentions_total(name: str) -> bool:
    return _WITH_WORD.search(name) is not None


def those_with_a_total(names: Sequence[str]) -> list[str]:
    """One quick search clears nearly every long list."""
    is_possible = re.search(_WORDS, "\n".join(names).casefold())
    return list(filter(mentions_total, names)) if is_possible else []


def without_last_total(
    body: Grid, columns: list[int], known: Sequence[str] | None, table: ParsedTable | None = None
) -> Grid:
    """Drop a list's last row if, in its `columns` of names, it only says "total"."""
    said = [label(row[k]) for row in body.rows[1:][-1:] for k in columns if row[k] != ""]
    if len(said) != 1 or not says_total(said[0]) or fold(said[0]) in map(fold, known or ()):
        return body
    if table:
        table.note(body.place(-1), "this total was left out.")
    return body.keep(range(len(body.rows) - 1))


def adds_up_to(stated: np.ndarray, summed: np.ndarray) -> np.ndarray:
    return np.isclose(stated, summed, rtol=_ROUNDING if stated.dtype.kind == "f" else 1e-12, atol=0)


class _Sum(NamedTuple):
    """A line of a matrix that is the sum of others."""

    lines: int  # how many of those are not all zero
    proofs: int  # how many of its cells add up two or more numbers


class _Axis:
    """The rows of a matrix, or of its transpose."""

    def __init__(self, values: np.ndarray, names: Sequence[str], others: Sequence[str]) -> None:
        self.values, self.names = values, names
        where = {fold(name): k for k, name in enumerate(others)}
        self.partners = [where.get(fold(name)) for name in names]  # the column of the same name
        # Where totals meet, the cell may be left empty.
        self._corners = np.array([mentions_total(name) for name in others])
        self._corners[-1] |= fold(others[-1]) not in set(map(fold, names))
        self.sums: dict[int, _Sum] = {}

    def find_sums(self, is_empty: Callable[[int, int], bool]) -> None:
        values, start = self.values, 0
        whole, earlier, block, counted = values.sum(axis=0), *np.zeros((3, values.shape[1]))
        for k, line in enumerate(values):
            partner = self.partners[k]
            # A facility's flow to itself is 0, where a grand total is not.
            possible = (
                partner is None
                or line[partner]
                or is_empty(k, partner)
                or mentions_total(self.names[k])
            )
            options = [(block, range(start, k)), (counted, range(k)), (earlier, range(k))]
            options += [(whole - line, range(1, len(values)))] if k == 0 else []
            found = next(
                (rows for total, rows in options if possible and self._is_sum(k, total, rows)), None
            )
            earlier = earlier + line
            if found is None:
                block, counted = block + line, counted + line
                continue
            parts = values[[row for row in found if row not in self.sums]] != 0
            self.sums[k] = _Sum(int(parts.any(axis=1).sum()), int((parts.sum(axis=0) > 1).sum()))
            block, start = np.zeros_like(block), k + 1

    def _is_sum(self, k: int, total: np.ndarray, rows: range) -> bool:
        line = self.values[k]
        if len(rows) < (1 if self.sums or mentions_total(self.names[k]) else 2):
            return False
        if abs(total[0] - line[0]) > 0.01 * abs(total[0]) and line[0]:  # spares most rows the rest
            return False
        excused = self._corners & (line == 0)
        if (partner := self.partners[k]) is not None:
            excused[partner] = line[partner] == 0
        return bool(line.any() and (adds_up_to(line, total) | excused).all())

    def nearly_sums(self, k: int) -> bool:
        """Whether most of the line adds up, as in a total that was not kept up to date."""
        others = [j for j, name in enumerate(self.names) if j != k and not mentions_total(name)]
        line, total = self.values[k], self.values[others].sum(axis=0)
        return bool(2 * adds_up_to(line, total)[total != 0].sum() > np.count_nonzero(total))


def matrix_totals(
    table: ParsedTable, is_empty: Callable[[int, int], bool]
) -> tuple[list[int], list[int]]:
    """The rows and the columns that are totals. `is_empty` tells a blank cell from a 0."""
    height, width = table.values.shape
    if table.reading.totals is False or min(height, width) < 2:
        return [], []
    names, headings = _names(table)
    rows, columns = _Axis(table.values, names, headings), _Axis(table.values.T, headings, names)
    rows.find_sums(is_empty)
    columns.find_sums(lambda column, row: is_empty(row, column))
    found = [
        [k for k in range(len(axis.names)) if axis.partners[k] is None and _is_lone_total(axis, k)]
        for axis in (rows, columns)
    ]
    for row, column in enumerate(rows.partners):
        if column is not None and _is_crossing_total(rows, columns, row, column, table, is_empty):
            found[0].append(row)
            found[1].append(column)
    if len(found[0]) == height or len(found[1]) == width:
        return [], []
    for axis, lines, what in zip((rows, columns), found, ("row", "column"), strict=True):
        for adding_up in (True, False):
            if some := [axis.names[k] for k in sorted(lines) if (k in axis.sums) == adding_up]:
                doubt = "" if adding_up else ", although they do not add up"
                table.note(
                    table.origin,
                    f"the totals in {what} {listed(some)} were left out{doubt}. {KEEP}",
                )
    return found[0], found[1]


def _names(table: ParsedTable) -> tuple[Sequence[str], Sequence[str]]:
    """An axis without labels has the other's, or else its lines are counted."""
    height, width = table.values.shape
    known = list(table.rows or table.columns or ())
    counted = known + [str(k + 1) for k in range(len(known), max(height, width))]
    return table.rows or counted[:height], table.columns or counted[:width]


def _is_lone_total(axis: _Axis, k: int) -> bool:
    """Whether a line whose label is on one axis only holds totals."""
    name = axis.names[k]
    if says_total(name) or (mentions_total(name) and (k in axis.sums or axis.nearly_sums(k))):
        return True
    if k not in axis.sums:
        return False
    only_stranger = axis.partners.count(None) == 1 and len(axis.names) > axis.values.shape[1] - 1
    return axis.sums[k].lines > 1 or only_stranger or max(s.lines for s in axis.sums.values()) > 1


def _is_crossing_total(
    rows: _Axis,
    columns: _Axis,
    row: int,
    column: int,
    table: ParsedTable,
    is_empty: Callable[[int, int], bool],
) -> bool:
    """Whether a label that is on both axes, as every facility's is, stands for totals."""
    name, corner = rows.names[row], rows.values[row, column]
    adds_up = row in rows.sums and column in columns.sums
    plain = [
        (k, j) for k, j in enumerate(rows.partners) if j is not None and k not in (row, *rows.sums)
    ]
    hollow = not any(rows.values[cell] for cell in plain)
    stale = mentions_total(name) and rows.nearly_sums(row) and columns.nearly_sums(column)
    if mentions_total(name) and (
        adds_up or (corner and hollow) or (stale and (corner or is_empty(row, column)))
    ):
        return True
    if says_total(name):
        table.note(table.origin, f"'{name}' does not add up, so it was kept as a name.")
    if not adds_up:
        return False
    unlike_the_rest = hollow and (corner or not any(is_empty(*cell) for cell in plain))
    proofs = rows.sums[row].proofs + columns.sums[column].proofs
    varied = len(set(rows.values[row].tolist())) > 3
    labelled = bool(table.rows or table.columns)
    if (
        table.reading.totals
        or (labelled and unlike_the_rest)
        or (proofs >= 6 and varied and (corner or labelled))
    ):
        return True
    if proofs or corner:
        table.note(table.origin, f"'{name}' is the sum of others, {KEPT}")
    return False

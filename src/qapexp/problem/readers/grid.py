"""Rows of cells from a delimited text file or a worksheet, without titles and margins."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import as_numbers, check_size
from qapexp.problem.readers.numbers import is_text, parse_numbers
from qapexp.problem.readers.source import Reading

COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/0]+[!?A]\b|[A-Z/0]+[!?])|%|//|!)")


_TOTALS = {"total", "totals", "sum", "grand total"}


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def label(cell: Any) -> str:
    """A cell as a name. Workbooks hold the label 101 as 101.0."""
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Grid:
    origin: str
    rows: list[list[Any]]  # trimmed strings, "" when blank, and in a worksheet numbers
    lines: list[int]  # where each row is, from 1
    delimiter: str  # "" for a worksheet
    places: Sequence[int] = range(2**20)  # where each column is, from 0

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def left(self) -> int:
        return self.places[0]

    def place(self, row: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.origin}, {'line' if self.delimiter else 'row'} {self.lines[row]}"
        if self.delimiter:
            return f"{self.place(row)}, column {self.places[column] + 1}"
        return f"{self.origin}, cell {column_letters(self.places[column])}{self.lines[row]}"

    def column(self, index: int) -> list[Any]:
        return [row[index] for row in self.rows]

    def keep(self, indices: Any) -> "Grid":
        rows, lines = [self.rows[k] for k in indices], [self.lines[k] for k in indices]
        return replace(self, rows=rows, lines=lines)

    def cut(self, top: int = 0, left: int = 0, right: int | None = None) -> "Grid":
        rows = [row[left:right] for row in self.rows[top:]]
        return replace(self, rows=rows, lines=self.lines[top:], places=self.places[left:])

    def pick(self, columns: list[int]) -> "Grid":
        rows = [[row[k] for k in columns] for row in self.rows]
        return replace(self, rows=rows, places=[self.places[k] for k in columns])

    def numbers(self, reading: Reading, columns: list[int] | None = None) -> np.ndarray:
        if not self.rows or not self.width:
            raise QapError(f"{self.origin} holds no numbers.")
        picked = columns or list(range(self.width))
        cells: list[Any] = []
        for row in self.rows:
            cells += [row[k] for k in columns] if columns else row

        def place(index: int) -> str:
            return self.place(index // len(picked), picked[index % len(picked)])

        values = parse_numbers(cells, place, self.delimiter, reading)
        return values.reshape(len(self.rows), len(picked))

    def matrix(self, reading: Reading) -> np.ndarray:
        check_size(len(self.rows), self.origin)
        return as_numbers(self.numbers(reading), self.origin)

    def without_blanks(self) -> "Grid":
        """Without empty rows, and without empty columns at either side."""
        grid = self.keep([k for k, row in enumerate(self.rows) if used(row)])
        left = next(k for k in range(self.width) if used(grid.column(k)))
        right = next(k for k in range(self.width, 0, -1) if used(grid.column(k - 1)))
        return grid if (left, right) == (0, self.width) else grid.cut(0, left, right)


def is_total(cell: Any) -> bool:
    return label(cell).lower() in _TOTALS


def without_total_row(grid: Grid, reading: Reading) -> Grid:
    if len(grid.rows) < 2 or not is_total(next((c for c in grid.rows[-1] if c != ""), "")):
        return grid
    reading.notices.append(f"{grid.place(-1)}: the totals were left out.")
    return grid.keep(range(len(grid.rows) - 1))


def used(cells: list[Any]) -> bool:
    return (bool(cells) and cells[0] != "") or filled(cells) > 0


def filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def tidy(grid: Grid) -> Grid:
    """Drop titles, comments and a size line, and refuse rows of unequal length."""
    lengths = Counter(len(row) for row in grid.rows if used(row))
    if not lengths:
        raise QapError(f"{grid.origin} is empty.")
    width = max(lengths, key=lambda length: (lengths[length] * length, length))

    def remark(row: list[Any]) -> bool:
        marked = str(row[0])[:1] in "#%/!" and COMMENT.match(str(row[0])) is not None
        return (marked and (len(row) != width or filled(row) == 1)) or row == [""]

    grid = grid.keep([k for k, row in enumerate(grid.rows) if not remark(row)])
    grid = grid.keep(range(_titles(grid, width), len(grid.rows)))
    if not any(map(used, grid.rows)):
        raise QapError(f"{grid.origin} holds no table.")
    rows = list(grid.rows)
    spare = all(row[-1] == "" for row in rows if len(row) == width)  # a delimiter ends each line
    for k, row in enumerate(rows):
        if len(row) == width:
            continue
        if k == 0 and not spare and _lacks_corner(rows, width):
            row = ["", *row]
        elif not used(row) or (
            not filled(row[width:]) and (len(row) > width or (spare and len(row) == width - 1))
        ):
            row = (row + [""] * width)[:width]
        if len(row) != width:
            raise QapError(
                f"{grid.place(k)}: {len(row)} cells where other rows have {width}. The file is "
                "ragged or truncated: complete the row."
            )
        rows[k] = row
    return replace(grid, rows=rows)


def _lacks_corner(rows: list[list[Any]], width: int) -> bool:
    """Whether the first row is a header that starts above the second column."""
    header = rows[0]
    labelled = all(map(is_text, header)) or all(is_text(row[0]) for row in rows[1:])
    return len(header) == width - 1 != len(rows) and header[0] != "" and labelled


def _titles(grid: Grid, width: int) -> int:
    """How many rows at the top are not part of the table."""
    table = [k for k, row in enumerate(grid.rows) if used(row)]
    count = 0
    for k, after in itertools.pairwise(table[:21]):
        row, following = grid.rows[k], grid.rows[after]
        cells = [cell for cell in row if cell != ""]
        words = sum(map(is_text, cells[:50]))
        if len(row) == 1 and not words and width > 1 and str(cells[0]).isdecimal():
            size = int(cells[0])
            check_size(size, grid.place(k))
            title = size == len(table) - table.index(k) - 1
        elif len(row) not in (width, width - 1):
            title = 2 * words >= len(cells[:50])
        else:  # a lone text, or any text above a row of names
            names = [cell for cell in following if cell != ""][:50]
            above_names = len(names) > 1 and all(map(is_text, names))
            title = words > 0 and (len(cells) == 1 or (above_names and len(cells) < len(names)))
        if not title:
            break
        count = after
    return count

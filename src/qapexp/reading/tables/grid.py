"""Rows of cells, from a delimited text file, a worksheet or a frame."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.reading.numbers import parse_numbers
from qapexp.reading.source import Reading
from qapexp.reading.tables.bulk import Bulk

COMMENT = re.compile(r"(?:^|\s)(?:#(?![A-Z/0]+[!?A]\b|[A-Z/0]+[!?])|%|//|!)")


class _Space(str):
    """Equal to a blank cell, but told from one by `is`."""


SPACE = _Space()  # a cell of spaces alone, which in a list of keys is the space bar


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def label(cell: Any) -> str:
    """A cell as a name. Workbooks hold the label 101 as 101.0."""
    if isinstance(cell, str):
        return " ".join(cell.split())
    return str(cell) if isinstance(cell, int) else f"{cell:.15g}"


@dataclass(frozen=True)
class Grid:
    origin: str
    rows: list[list[Any]]  # trimmed strings, "" when blank, and in a worksheet numbers
    lines: list[int]  # where each row is, from 1
    delimiter: str  # "" for a worksheet or a frame
    places: Sequence[int] = range(2**20)  # where each column is, from 0
    in_memory: bool = False
    headed: bool | None = None  # whether the first row holds labels, where the source says
    indexed: bool | None = None  # and the first column
    named: str | None = None  # edgelist or matrix, if the user or a suffix says which it is
    bulk: Bulk | None = None  # the rows in the middle of a long list

    @property
    def width(self) -> int:
        return len(self.rows[0])

    @property
    def left(self) -> int:
        return self.places[0]

    def place(self, row: int, column: int | None = None) -> str:
        return self.place_on(self.lines[row], column)

    def place_on(self, line: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.origin}, {'line' if self.delimiter else 'row'} {line}"
        if self.delimiter or self.in_memory:
            return f"{self.place_on(line)}, column {self.places[column] + 1}"
        return f"{self.origin}, cell {column_letters(self.places[column])}{line}"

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

    def padded(self) -> "Grid":
        width = max(map(len, self.rows))
        return replace(self, rows=[[*row, *[""] * (width - len(row))] for row in self.rows])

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

    def without_blanks(self) -> "Grid":
        """Return the grid without empty rows, and without empty columns at either side."""
        grid = self.keep([k for k, row in enumerate(self.rows) if used(row)])
        left = next(k for k in range(self.width) if used(grid.column(k)))
        right = next(k for k in range(self.width, 0, -1) if used(grid.column(k - 1)))
        return grid if (left, right) == (0, self.width) else grid.cut(0, left, right)


def used(cells: list[Any]) -> bool:
    return (bool(cells) and cells[0] != "") or filled(cells) > 0


def filled(cells: list[Any]) -> int:
    return len(cells) - cells.count("")


def is_marked(row: list[Any]) -> bool:
    """Whether the row starts as a comment does, or is Markdown's fence."""
    start = str(row[0]) if row else ""
    return start[:1] in "#%/!`" and (COMMENT.match(start) is not None or start[:3] == "```")


def excerpt(row: list[Any]) -> str:
    text = " ".join(label(cell) for cell in [cell for cell in row if cell != ""][:12])
    return f"'{text[:40]}{'…' * (len(text) > 40)}'"


def usual_width(rows: list[list[Any]]) -> int:
    lengths = Counter(len(row) for row in rows if used(row))
    return max(lengths, key=lambda length: (lengths[length] * length, length), default=0)

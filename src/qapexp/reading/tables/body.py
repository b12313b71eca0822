"""The rows of a list, by column: those in its grid, and any in bulk between them."""

import bisect
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.reading.numbers import Unreadable, parse_numbers
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import SPACE, Grid, label

_WHOLE_FLOAT = re.compile(r"\d+\.0+|\d\.\d{6,}e\+\d\d")


class Coded(NamedTuple):
    """A column whose row k holds `cells[codes[k]]`."""

    cells: list[Any]
    codes: np.ndarray

    def where(self, chosen: Sequence[bool]) -> np.ndarray:
        """Return for each row whether its cell is among the chosen ones."""
        return np.asarray(np.array(chosen, bool)[self.codes])


def canonical(name: str) -> str:
    """A whole number that was saved as a float, as NumPy does by default, names the same node."""
    if _WHOLE_FLOAT.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    return " ".join(name.split())


class Body:
    def __init__(self, grid: Grid) -> None:
        self.grid, self._bulk = grid, grid.bulk
        self._before = bisect.bisect(grid.lines, grid.bulk.first_line) if grid.bulk else 0

    def __len__(self) -> int:
        return len(self.grid.rows) + len(self._bulk or ())

    def place(self, row: int, column: int | None = None) -> str:
        inside = row - self._before
        if self._bulk and 0 <= inside < len(self._bulk):
            return self.grid.place_on(self._bulk.first_line + inside, column)
        return self.grid.place(row if inside < 0 else row - len(self._bulk or ()), column)

    def coded(self, column: int) -> Coded:
        """A cell may come twice among the `cells`. One of spaces alone comes as one space."""
        own = self._coded_in_grid(column)
        if not self._bulk:
            return own
        cells, (more,) = self._bulk.coded(self.grid.places[column])
        if isinstance(cells[0], str):
            cells = [cell.strip() or cell[:1] for cell in cells]
        return Coded(own.cells + cells, self._spliced(own.codes, more + len(own.cells)))

    def names(self, columns: Sequence[int]) -> tuple[list[str], list[np.ndarray]]:
        """The different names in these columns, and each column as indices among them."""
        index, in_bulk = self._names_in_bulk(columns)
        found = []
        for column in columns:
            cells, codes = self._coded_in_grid(column)
            for k in (k for k, cell in enumerate(cells) if cell.__class__ is Unreadable):
                row = int((codes == k).argmax())
                raise QapError(f"{self.grid.place(row, column)} {cells[k].cause}.")
            own = [index.setdefault(label(cell) or cell, len(index)) for cell in cells]
            found.append(np.array(own, np.int64)[codes])
        if in_bulk:
            found = list(map(self._spliced, found, in_bulk))
        names = list(index)
        if "." in "".join(names) and all(canonical(name).isdecimal() for name in names if name):
            index = {}
            merged = np.array([index.setdefault(canonical(name), len(index)) for name in names])
            return list(index), [merged[codes] for codes in found]
        return names, found

    def numbers(self, column: int, reading: Reading) -> np.ndarray | None:
        """The quick way for a long column of plain numbers. None leaves it to `numbers_of`."""
        if not self._bulk:
            return None
        own = self.grid.column(column)
        sure = self.grid.delimiter in (",", " ") or any(
            re.search(r"\.(?!\d{3}\b)", str(cell)) for cell in own
        )
        more = self._bulk.plain_numbers(
            self.grid.places[column], sure and reading.decimal != "comma"
        )
        if more is None or not all(re.fullmatch(r"[-+.\deE]+", str(cell)) for cell in own):
            return None
        if more.dtype.kind == "i" and not sure and any("." in str(cell) for cell in own):
            return None
        return self._spliced(self.grid.numbers(reading, [column])[:, 0], more)

    def numbers_of(self, coded: Coded, column: int, reading: Reading) -> np.ndarray:
        def place(k: int) -> str:
            return self.place(int((coded.codes == k).argmax()), column)

        cells = ["" if cell == " " else cell for cell in coded.cells]
        return np.asarray(parse_numbers(cells, place, self.grid.delimiter, reading)[coded.codes])

    def _coded_in_grid(self, column: int) -> Coded:
        own = [" " if cell is SPACE else cell for cell in self.grid.column(column)]
        index: dict[Any, int] = {}
        codes = np.array([index.setdefault(cell, len(index)) for cell in own], np.int64)
        return Coded(list(index), codes)

    def _names_in_bulk(self, columns: Sequence[int]) -> tuple[dict[str, int], list[np.ndarray]]:
        if not self._bulk:
            return {}, []
        cells, codes = self._bulk.coded(*(self.grid.places[column] for column in columns))
        # Names that need no tidying, as is usual, are not looked at one by one.
        if {type(cells[0]), type(cells[-1])} == {str} and label(text := " ".join(cells)) == text:
            return dict(zip(cells, range(len(cells)), strict=True)), codes
        index: dict[str, int] = {}
        tidy = np.array([index.setdefault(label(cell) or cell[:1], len(index)) for cell in cells])
        return index, [tidy[each] for each in codes]

    def _spliced(self, own: np.ndarray, more: np.ndarray) -> np.ndarray:
        return np.concatenate([own[: self._before], more, own[self._before :]])

"""The comments of a list: which lines are ones, and what they say about its graph.

`#` may start a comment or a name, as in a list of hashtags, so the other lines decide.
"""

import re
from dataclasses import replace
from typing import Any

from qapexp.reading.graphs.graph import Hint
from qapexp.reading.numbers import is_number
from qapexp.reading.tables.grid import Grid, usual_width
from qapexp.reading.tables.headings import names_the_ends
from qapexp.reading.tables.parsed import ParsedTable

_MARKS = ("#", "%", "//")
Row = list[Any]


def without_remarks(grid: Grid, table: ParsedTable) -> Grid:
    """Leaves what they declare in `table`."""
    if not grid.delimiter or not any("#" in cell for row in grid.rows for cell in row[1:]):
        rows = grid.rows
    else:
        rows = _without_trailing(grid)
    marked = [k for k, row in enumerate(rows) if grid.delimiter and row[0].startswith(_MARKS)]
    if not marked:
        return replace(grid, rows=rows)
    plain = [row for row in rows if not row[0].startswith(_MARKS)]
    judge = _Judge(grid.delimiter, plain, [rows[k] for k in marked])
    rows, comments = list(rows), []
    for number, k in enumerate(marked):
        if number == k and (header := judge.header_in(rows[k])):
            rows[k] = header
        elif (verdict := judge.is_data(rows[k])) is None:
            table.note(grid.place(k), "it looks like an edge, but was left out as a comment.")
            comments.append(k)
        elif not verdict:
            comments.append(k)
        elif not judge.is_certain:
            table.note(grid.place(k), f"'{rows[k][0]}' was read as a name, and not as a comment.")
    _heed("\n".join(" ".join(rows[k]) for k in comments[:30]).lower(), table)
    if comments:
        table.account(grid.origin, f"{len(comments):,} line(s) of comments")
    return replace(grid, rows=rows).keep(sorted(set(range(len(rows))) - set(comments)))


class _Judge:
    """Tells a marked line that is data from one that is a comment."""

    def __init__(self, delimiter: str, plain: list[Row], marked: list[Row]) -> None:
        self._spaced = delimiter == " "
        tagged = [r for r in marked if r[0] not in _MARKS and "".join(r[1:2]).startswith(_MARKS)]
        self._width = usual_width(plain + tagged)
        rows = [row for row in plain + tagged if len(row) == self._width > 1]
        self._later = {cell for row in rows for cell in row[1:3]}
        self._names = self._later | {row[0] for row in rows}
        body = rows[1:] or rows
        self._numeric = [k for k in range(self._width) if all(is_number(r[k]) for r in body[:200])]
        self._has_header = bool(rows) and names_the_ends(rows[0])
        self.is_certain = any(cell.startswith(_MARKS) for cell in self._later)

    def header_in(self, row: Row) -> Row | None:
        """A commented header counts where the columns are not in their usual order."""
        bare = [row[0].lstrip("#%/ "), *row[1:]]
        bare = bare[1:] if self._spaced and not bare[0] else bare
        unusual = names_the_ends(bare) and not names_the_ends(bare[:2], in_order=True)
        return bare if len(bare) == self._width and unusual and not self._has_header else None

    def is_data(self, row: Row) -> bool | None:
        """None for a line that may be an edge that someone commented out."""
        first, bare = row[0], row[0].lstrip("#%/")
        fits = len(row) == self._width and all(is_number(row[k]) for k in self._numeric if k)
        if not fits or names_the_ends([bare, *row[1:]]):
            return False
        if first in self._later:
            return True
        if bare.startswith(" ") or (self._spaced and not bare):
            return False
        if bare in self._names and not self.is_certain:
            return None
        is_name = 0 not in self._numeric or (bare.isdecimal() and self.is_certain)
        return is_name and (self.is_certain or not self._spaced or row[1] in self._names)


def _without_trailing(grid: Grid) -> list[Row]:
    """Return the rows without the comments at the ends of lines."""
    clean = [row for row in grid.rows if not any("#" in cell for cell in row)]
    width, names = usual_width(clean) or 3, {cell for row in clean for cell in row}

    def cut(row: Row) -> Row:
        for k, cell in enumerate(row[1:], 1):
            if "#" not in cell:
                continue
            start = re.split(r"\s+#", cell)[0]
            alone = cell == "#" and grid.delimiter == " " and (k > 1 or len(row) > width)
            if cell[0] == "#" and (k >= width or (alone and k + 1 < len(row))):
                return row[:k]
            if start != cell and (is_number(start) or (start in names and " # " in cell)):
                return [*row[:k], start]
        return row

    return [row if row[0] in _MARKS and len(row) != width else cut(row) for row in grid.rows]


def _heed(text: str, table: ParsedTable) -> None:
    """SNAP's comments say which kind a graph is, and how many edges it has."""
    because = f"as a comment in {table.origin} says"
    if re.search(r"\bundirected\b|\bdirected\W+(false|no)\b", text):
        table.hint = Hint(False, because)
    elif re.search(r"\bdirected\b", text):
        table.hint = Hint(True, because)
    if counts := re.search(r"\bnodes: ?\d+,? edges: ?(\d{1,18})\b", text):
        table.stated_edges = int(counts[1])

"""Sheets and cell ranges of an .xlsx workbook."""

import io
import posixpath
import re
import unicodedata
import zipfile
from typing import Any
from xml.etree import ElementTree

from qapexp.errors import QapError, suggest
from qapexp.problem.matrix import MAX_SIZE
from qapexp.reading.numbers import Unreadable
from qapexp.reading.tables.grid import Grid

_MARGIN = 64  # rows and columns for titles and labels
_LIST_WIDTH = 32  # a from,to,amount list is narrow, and may be long
_RANGE = re.compile(r"(.*?)!?\$?([A-Z]{1,3})\$?(\d+):\$?([A-Z]{1,3})\$?(\d+)", re.IGNORECASE)
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_PREFIX = re.compile(rb"<(/?)\w+:(?=(?:c|f|v|row|col)\b)")  # some programs write <x:c>
_FORMULA = re.compile(rb"<f\b[^>]*?(?:/>|>[^<]*</f>)\s*(?:<v\b[^>/]*>([^<]*)</v>)?")
# Each would read as blank or as 0.
_ERROR = Unreadable("#VALUE!", "holds an error value. Correct it")
_UNSAVED = Unreadable(
    "#FORMULA!",
    "holds a formula without a saved result. Open and save the workbook in a spreadsheet program",
)
Window = tuple[int, int, int, int]  # top, left, bottom and right, from 0, the last two exclusive


def _column(letters: str) -> int:
    return sum((ord(c) - 64) * 26**k for k, c in enumerate(reversed(letters.upper()))) - 1


class Workbook:
    def __init__(self, data: bytes, archive: zipfile.ZipFile, origin: str) -> None:
        self._data, self._archive, self.origin = data, archive, origin
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        self._members, self.hidden = {}, set()
        book = archive.read("xl/workbook.xml")
        # XlsxWriter saves 0 as every formula's result, and asks for a recalculation.
        self._uncalculated = re.search(rb"fullCalcOnLoad=.(1|true)", book) is not None
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(sheet.get("name", ""))
            link = next(value for key, value in sheet.attrib.items() if key.endswith("}id"))
            self._members[sheet.get("name", "")] = posixpath.join("xl", targets[link]).lstrip("/")
        self.names = list(self._members)

    def get(self, selector: str, notices: list[str] | None = None) -> Grid:
        """`selector` is a sheet's name, or a range such as Flows!B3:H9."""
        from python_calamine import CalamineError, CalamineWorkbook

        name, window = self._select(selector)
        origin = f"{self.origin}, sheet '{name}'"
        xml = self._checked_xml(name, origin)
        if notices is not None and re.search(rb"<(row|col)\b[^>]*\bhidden=.(1|true)", xml):
            notices.append(f"{origin}: its hidden rows and columns were read like the others.")
        try:
            sheet = CalamineWorkbook.from_filelike(io.BytesIO(self._data)).get_sheet_by_name(name)
        except CalamineError as error:
            raise QapError(f"{origin} is damaged ({error}). Save it again.") from None
        rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
        broken = self._unreadable(xml)
        height = max([len(rows), *(row + 1 for row, _ in broken)])
        width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in broken)])
        top, left, bottom, right = window or (0, 0, height, width)
        rows = (rows[top:bottom] + [[]] * (bottom - len(rows)))[: bottom - top]
        rows = [_cells(row[left:right], right - left) for row in rows]
        for (row, column), cell in broken.items():
            if top <= row < bottom and left <= column < right:
                rows[row - top][column - left] = cell
        return Grid(origin, rows, list(range(top + 1, bottom + 1)), "", range(left, right + 1))

    def _select(self, selector: str) -> tuple[str, Window | None]:
        name, window = selector, None
        if selector not in self.names and (found := _RANGE.fullmatch(selector)):
            name = found[1] or (self.names[0] if len(self.names) == 1 else "")
            top, bottom = sorted([int(found[3]), int(found[5])])
            left, right = sorted([_column(found[2]), _column(found[4])])
            window = (max(top - 1, 0), left, bottom, right + 1)
            _check_extent(bottom - top, right - left, f"{self.origin}, range {selector}")
        known = {known.strip().lower(): known for known in self.names}
        if name.strip("' ").lower() not in known:
            raise QapError(f"{self.origin} has no sheet '{name}'.{suggest(name, self.names)}")
        return known[name.strip("' ").lower()], window

    def _checked_xml(self, name: str, origin: str) -> bytes:
        """Refuses a sheet that is too large before it is read."""
        with self._archive.open(self._members[name]) as file:
            xml = file.read(4096)
            claim = re.search(rb"dimension ref=.(?:\w+:)?([A-Z]+)(\d+)", xml)
            if claim:
                _check_extent(int(claim[2]), _column(claim[1].decode()), origin)
            xml += file.read()
        if _PREFIX.search(xml, 0, 8192):
            xml = _PREFIX.sub(rb"<\1", xml)
        # The claim may be false, so look at the last cell of every row too.
        ends = [xml.rfind(b"<c ", 0, row.start()) for row in re.finditer(b"</row>", xml)]
        cells = [cell for end in ends if (cell := _REFERENCE.search(xml, max(end, 0), end + 99))]
        if cells:
            widest = max(_column(cell[1].decode()) for cell in cells)
            _check_extent(max(int(cell[2]) for cell in cells), widest, origin)
        return xml

    def _unreadable(self, xml: bytes) -> dict[tuple[int, int], Unreadable]:
        formulas = list(_FORMULA.finditer(xml))
        placeholders = self._uncalculated and all(
            match[1] in (None, b"", b"0") for match in formulas
        )
        found = [(match.start(), _UNSAVED) for match in formulas if placeholders or not match[1]]
        found += [(match.start(), _ERROR) for match in re.finditer(rb"""\bt=["']e["']""", xml)]
        cells = {}
        for position, mark in found:
            start = max(xml.rfind(b"<c ", 0, position), 0)
            if not placeholders and re.search(rb"t=.str.", xml[start:position]):
                continue  # a formula may give empty text on purpose
            if not (cell := _REFERENCE.search(xml, start, xml.find(b">", start))):
                raise QapError(f"{self.origin}: a cell {mark.cause}.")
            cells[int(cell[2]) - 1, _column(cell[1].decode())] = mark
        return cells


def _check_extent(rows: int, columns: int, origin: str) -> None:
    limit = MAX_SIZE + _MARGIN
    if columns > limit or rows > (limit if columns > _LIST_WIDTH else 2**20):
        raise QapError(
            f"{origin} spans {rows:,} rows and {columns + 1:,} columns, above the limit of "
            f"n = {MAX_SIZE:,}. Delete the cells that are not part of the table."
        )


def _cells(row: list[Any], width: int) -> list[Any]:
    if set(map(type, row[1:])) <= {float}:  # spares most of a large matrix the loop below
        head, rest = row[:1], row[1:]
    else:
        head, rest = row, []
    head = [
        cell if type(cell) in (int, float) else unicodedata.normalize("NFC", str(cell).strip())
        for cell in head
    ]
    return head + rest + [""] * (width - len(row))

"""The workbook: a summary, a sheet for each table, and the layout. Numbers keep every digit."""

import io
import math
from typing import Any

from qapexp.errors import QapError
from qapexp.handout import content, options
from qapexp.handout.outcome import meaning
from qapexp.handout.parts import Picture, Section
from qapexp.problem.answer import Answer
from qapexp.problem.occasions import title_of
from qapexp.problem.precision import readable
from qapexp.problem.problem import Goal

_MOST_ROWS = 2**20 - 3  # Excel's limit, less a heading and a note
_WIDEST = 80  # letters, after which a cell wraps
_A4 = 9


def workbook(answer: Answer, bound: Goal | None, pictures: list[Picture]) -> bytes:
    if max(answer.problem.n, answer.problem.n_locations) > _MOST_ROWS:
        raise QapError(f"A worksheet holds only {_MOST_ROWS:,} rows. Save it as .csv.")
    book = _Book()
    problem, figures = answer.problem, content.summary(answer, bound)
    notes = " ".join([meaning(problem, "The goal"), *problem.notices])
    title = title_of(problem)
    book.add(Section("Summary", [title, "", ""], list(map(list, figures)), notes))
    for section in filter(None, [*content.sections(answer), options.front(answer)]):
        book.add(section)
    for picture in pictures:
        image = {"image_data": io.BytesIO(picture.png), "description": picture.description}
        # It floats, or it would stretch with the columns in a program that has other fonts.
        sheet = book.sheet(picture.title, pages=1)
        sheet.insert_image(0, 0, picture.title, image | {"object_position": 3})
    return book.closed()


class _Book:
    def __init__(self) -> None:
        import xlsxwriter

        self._data = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._data, {"in_memory": True})
        self._formats: dict[str, Any] = {}

    def sheet(self, title: str, pages: int = 0) -> Any:
        sheet = self._book.add_worksheet(title)
        sheet.set_paper(_A4)
        sheet.fit_to_pages(1, pages)
        sheet.set_header("&C&A")
        return sheet

    def add(self, section: Section) -> None:
        sheet, first = self.sheet(section.title), (section.rows or [section.headings])[0]
        widths = [
            min(_WIDEST, 3 + max(len(content.shown(cell)) for cell in column))
            for column in zip(section.headings, *section.rows[:1000], strict=True)
        ]
        for column, (heading, width) in enumerate(zip(section.headings, widths, strict=True)):
            side = "right" if _is_number(first[column]) else "left"
            style = self._format(bold=True, bottom=1, bg_color="#F3F5F7", align=side, indent=1)
            sheet.write_string(0, column, heading, style)
            sheet.set_column(column, column, width + 1)
        for row, cells in enumerate(section.rows, 1):
            for column, cell in enumerate(cells):
                self._write(sheet, row, column, cell)
        if section.note:
            row = len(section.rows) + 2
            sheet.merge_range(row, 0, row, len(widths) - 1, "")
            sheet.write_string(row, 0, section.note, self._format(text_wrap=True, italic=True))
            sheet.set_row(row, 15 * (1 + math.ceil(len(section.note) / sum(widths))))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)

    def closed(self) -> bytes:
        self._book.close()
        return self._data.getvalue()

    def _write(self, sheet: Any, row: int, column: int, cell: Any) -> None:
        """A name is never a formula. Excel would round an integer of over 15 digits."""
        if not _is_number(cell) or (isinstance(cell, int) and abs(cell) >= 10**15):
            style = self._format(text_wrap=True, align="left", indent=1)
            sheet.write_string(row, column, content.shown(cell), style)
            return
        text = readable(cell)
        decimals = "0" * len(text.partition(".")[2])
        digits = "0.000000E+00" if "e" in text else f"#,##0.{decimals}".rstrip(".")
        sheet.write_number(
            row, column, cell, self._format(num_format=digits, align="right", indent=1)
        )

    def _format(self, **style: Any) -> Any:
        if (key := repr(style)) not in self._formats:
            self._formats[key] = self._book.add_format(style | {"valign": "top"})
        return self._formats[key]


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)

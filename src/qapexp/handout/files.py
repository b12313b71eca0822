"""Saves an answer in the format that a file's name asks for."""

import functools
import os
from pathlib import Path
from typing import Any

from qapexp.drawing.canvas import as_png
from qapexp.drawing.convergence import curves_figure
from qapexp.drawing.layout import layout_figure
from qapexp.drawing.positions import Positions, positions_of
from qapexp.errors import QapError, require_type
from qapexp.handout import content
from qapexp.handout.page import page
from qapexp.handout.workbook import workbook
from qapexp.host.files import write_atomically
from qapexp.problem.answer import Answer
from qapexp.problem.problem import Goal
from qapexp.records.spreadsheets import spreadsheet_csv

_SUFFIXES = (".csv", ".xlsx", ".html")
_DPI = 150


def checked_path(path: Any) -> Path:
    require_type("The file to save", path, str | os.PathLike, "a path")
    file = Path(path).expanduser()
    if file.suffix.lower() not in _SUFFIXES:
        raise QapError(f"{file}: the name must end in .csv, .xlsx or .html.")
    if not file.parent.is_dir():
        raise QapError(f"{file}: there is no folder {file.parent}. Create it first.")
    return file


class Handout:
    """Writes an answer's table, workbook and page, which share their drawings."""

    def __init__(self, answer: Answer, bound: Goal | None) -> None:
        self._answer, self._bound = answer, bound

    @functools.cached_property
    def _positions(self) -> Positions | None:
        return positions_of(self._answer.problem)

    @functools.cached_property
    def picture(self) -> bytes | None:
        positions = self._positions
        return positions and as_png(layout_figure(self._answer, positions), _DPI, compression=6)

    @functools.cached_property
    def _pictures(self) -> list[content.Picture]:
        answer, found = self._answer, []
        if self.picture and (positions := self._positions):
            caveat = ", with approximate positions" * bool(positions.caveat)
            found.append(content.Picture("Layout", f"The layout{caveat}", self.picture))
        if answer.bound_curve and self._bound != answer.goal:
            drawn = as_png(curves_figure(answer), _DPI, compression=6)
            found.append(content.Picture("Bound", "The goal and its bound over time", drawn))
        return found

    def save(self, file: Path) -> None:
        if file.suffix.lower() == ".csv":
            table = content.assignment(self._answer)
            data: str | bytes = spreadsheet_csv([table.headings, *table.rows])
        else:
            writer = page if file.suffix.lower() == ".html" else workbook
            data = writer(self._answer, self._bound, self._pictures)
        try:
            write_atomically(file, data)
        except OSError as error:
            raise QapError(
                f"{file} cannot be written: {error.strerror}. Close it if it is open, or choose "
                "another place."
            ) from None

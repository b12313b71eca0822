"""Saves an answer in the format that a file's name asks for."""

import functools
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from qapexp.drawing.canvas import as_png, as_svg
from qapexp.drawing.convergence import curves_figure
from qapexp.drawing.fronts import front_figure
from qapexp.drawing.pictures import picture_of
from qapexp.errors import QapError, require_type
from qapexp.handout import content
from qapexp.handout.blocks import as_dxf
from qapexp.handout.page import page
from qapexp.handout.parts import Picture
from qapexp.handout.workbook import workbook
from qapexp.host.files import write_atomically
from qapexp.problem.answer import Answer
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.problem import Goal
from qapexp.records.spreadsheets import spreadsheet_csv

_SUFFIXES = (".csv", ".xlsx", ".html", ".svg", ".dxf")
_DPI = 150


def checked_path(path: Any) -> Path:
    require_type("The file to save", path, str | os.PathLike, "a path")
    file = Path(path).expanduser()
    if file.suffix.lower() not in _SUFFIXES:
        raise QapError(f"{file}: the name must end in .csv, .xlsx or .html, or .svg or .dxf.")
    if not file.parent.is_dir():
        raise QapError(f"{file}: there is no folder {file.parent}. Create it first.")
    return file


class Handout:
    """Writes an answer's table, workbook and page, which share their drawings."""

    def __init__(self, answer: Answer, bound: Goal | None) -> None:
        self._answer, self._bound = answer, bound

    @functools.cached_property
    def _figure(self) -> Any:
        return picture_of(self._answer)

    @functools.cached_property
    def picture(self) -> bytes | None:
        return self._figure and as_png(self._figure, _DPI, compression=6)

    @functools.cached_property
    def _pictures(self) -> list[Picture]:
        answer, found = self._answer, []
        if self.picture:
            caveat = ", with approximate positions" * bool(self._figure.get_label())
            found.append(Picture("Layout", f"The layout{caveat}", self.picture))
        if len(answer.alternatives) > 1:
            options = [self._drawn_option(k, each) for k, each in enumerate(answer.alternatives, 1)]
            found = [each for each in options if each] or found
        if answer.front:
            found.insert(0, Picture("Trade-off", "The front", self.front_picture))
        if answer.bound_curve and self._bound != answer.goal:
            drawn = as_png(curves_figure(answer), _DPI, compression=6)
            found.append(Picture("Bound", "The goal and its bound over time", drawn))
        return found

    @functools.cached_property
    def front_picture(self) -> bytes:
        return as_png(front_figure(self._answer), _DPI, compression=6)

    def _drawn_option(self, number: int, option: Answer) -> Picture | None:
        heading = title = f"Option {number}"
        if number > 1 and option.initial is None and option.blocks is None:
            first = self._answer.alternatives[0].permutation
            option = replace(cast(Any, option), initial=first)
            heading += " (moves from option 1)"
        figure = picture_of(option, heading)
        return figure and Picture(title, title, as_png(figure, _DPI, compression=6))

    def _content(self, suffix: str) -> str | bytes:
        answer = self._answer
        if suffix == ".csv":
            table = content.assignment(answer)
            return spreadsheet_csv([table.headings, *table.rows])
        if suffix == ".svg":
            return as_svg(self._figure or curves_figure(answer))
        if suffix != ".dxf":
            return (page if suffix == ".html" else workbook)(answer, self._bound, self._pictures)
        if not isinstance(answer.problem, BlockProblem) or answer.blocks is None:
            raise QapError("Only a floor plan or rows can be saved as .dxf. Use .svg.")
        return as_dxf(answer.problem, answer.blocks)

    def save(self, file: Path) -> None:
        data = self._content(file.suffix.lower())
        try:
            write_atomically(file, data)
        except OSError as error:
            raise QapError(
                f"{file} cannot be written: {error.strerror}. Close it if it is open, or choose "
                "another place."
            ) from None

"""The files that a job leaves beside result.json: its answer for people, and its plots."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qapexp.host.files import write_atomically
from qapexp.problem.matching import Matching
from qapexp.reading.solution import format_sln
from qapexp.records import figures
from qapexp.records.layout import layout_figure
from qapexp.records.schema import ResultRecord
from qapexp.solvers.result import Result

ARTIFACTS = ["result.json", "job.json", "config.yaml", "solution.sln", "assignment.csv"]
ARTIFACTS += ["moves.csv", "output.txt", "convergence.png", "layout.png", "landscape.png"]


def spreadsheet_csv(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def safe(cell: Any) -> Any:
        risky = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r")
        )
        return "'" + cell if risky else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([safe(cell) for cell in row] for row in rows)
    # Excel needs a byte-order mark to see UTF-8, and other programs are better off without.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def write_artifacts(folder: Path, result: Result, record: ResultRecord) -> None:
    write_atomically(folder / "solution.sln", format_sln(record.goal, record.permutation))
    heading = (
        ("first", "second") if isinstance(result.problem, Matching) else ("facility", "location")
    )
    rows = [heading, *result.assignment.items()]
    write_atomically(folder / "assignment.csv", spreadsheet_csv(rows))
    if record.moves is not None:
        moves = [("facility", "from", "to"), *record.moves]
        write_atomically(folder / "moves.csv", spreadsheet_csv(moves))
    figures.save_png(
        figures.convergence_figure(record, result.problem.title), folder / "convergence.png"
    )
    if (coordinates := result.problem.coordinates) is not None:
        figures.save_png(layout_figure(result, coordinates), folder / "layout.png")
    if record.landscape:
        figures.save_png(figures.landscape_figure(record.landscape), folder / "landscape.png")

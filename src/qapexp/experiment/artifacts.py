"""The files that a job leaves beside result.json: its answer for people, and its plots."""

from importlib.util import find_spec
from pathlib import Path

from qapexp.drawing.canvas import as_png
from qapexp.drawing.convergence import RunCurves, convergence_png
from qapexp.drawing.landscape import landscape_figure
from qapexp.drawing.loads import loads_figure
from qapexp.handout import content, options
from qapexp.handout.files import Handout
from qapexp.host import second_process
from qapexp.host.files import write_atomically
from qapexp.reading.solution import format_sln
from qapexp.records.folders import DRAWINGS, HANDOUTS, OPTIONS
from qapexp.records.loads import LOAD_COLUMNS, load_rows
from qapexp.records.schema import ResultRecord
from qapexp.records.spreadsheets import spreadsheet_csv
from qapexp.solvers.result import Result


def write_solution(folder: Path, record: ResultRecord) -> None:
    if not record.blocks:
        write_atomically(folder / "solution.sln", format_sln(record.goal, record.permutation))


def _write_assignment(file: Path, result: Result) -> None:
    table = content.assignment(result)
    kept = 2 if result.blocks is None else None  # as `initial=` reads them back
    write_atomically(file, spreadsheet_csv([row[:kept] for row in (table.headings, *table.rows)]))


def write_artifacts(
    folder: Path, result: Result, record: ResultRecord, hand_out: bool = False
) -> None:
    write_solution(folder, record)
    _write_assignment(folder / "assignment.csv", result)
    for name, option in zip(OPTIONS, result.alternatives, strict=False):
        _write_assignment(folder / name, option)
    if capacities := result.problem.capacities:
        write_atomically(folder / "loads.csv", spreadsheet_csv([LOAD_COLUMNS, *load_rows(record)]))
        write_atomically(folder / "loads.png", as_png(loads_figure(result, capacities)))
    for name, listed in {
        "moves.csv": content.moves(result),
        "rules.csv": content.rules(result),
        "options.csv": options.options(result),
        "front.csv": options.front(result),
    }.items():
        if listed:
            write_atomically(folder / name, spreadsheet_csv([listed.headings, *listed.rows]))
    curves, title = RunCurves.recorded(record), result.problem.title
    drawn = second_process.call("matplotlib", convergence_png, curves, title)
    write_atomically(folder / "convergence.png", drawn)
    handout = Handout(result, record.bound)
    if result.front:
        write_atomically(folder / "front.png", handout.front_picture)
    if (hand_out or record.blocks or result.problem.coordinates is not None) and handout.picture:
        write_atomically(folder / "layout.png", handout.picture)
    drawings = DRAWINGS[: 1 + bool(find_spec("ezdxf"))] if record.blocks else []
    for name in [*HANDOUTS, *drawings] if hand_out else ():
        handout.save(folder / name)
    if record.landscape:
        write_atomically(folder / "landscape.png", as_png(landscape_figure(record.landscape)))

"""The best-known value of an instance file, from a solution or a table beside it."""

import re
from pathlib import Path

from qapexp.errors import QapError
from qapexp.problem.problem import Goal, Problem
from qapexp.reading.numbers import is_number
from qapexp.reading.solution import check_solution
from qapexp.reading.source import Reading, decode, read_bytes
from qapexp.reading.tables.delimited import read_grid

_TABLE = re.compile(r"(best([-_ ]?known)?([-_ ]?values)?|bks|bkv|optima)\.(csv|tsv|txt)", re.I)
_VALUE = re.compile(r".*(best|bks|bkv|goal|cost|value|objective).*|opt|optimum", re.I)


def is_table_of_values(file: Path) -> bool:
    return _TABLE.fullmatch(file.name) is not None


def best_known_beside(path: Path, problem: Problem, reading: Reading) -> Goal | None:
    """The least of those found. A solution's goal is recomputed, not believed."""
    stem, found = Path(path.name.removesuffix(".gz")).stem, {}
    if (solution := path.with_name(f"{stem}.sln")).is_file():
        try:
            verdict = check_solution(problem, solution)
        except QapError as error:
            reading.notices.append(f"{error} It was left out.")
        else:
            found[solution] = verdict.goal
            if not verdict.matches:
                reading.notices.append(
                    f"{solution} states {verdict.stated}, but gives {verdict.goal}, which counts."
                )
    for table in sorted(filter(is_table_of_values, path.parent.glob("[bBoO]*"))):
        try:
            if (value := _in_table(table, {stem.lower(), path.name.lower()}, reading)) is not None:
                found[table] = value
        except QapError as error:  # a file that the user did not name must not stop the run
            reading.notices.append(f"{error} It was left out.")
    if not found:
        return None
    source = min(found, key=found.__getitem__)
    reading.account.append(f"{source}: the best-known value, {found[source]}")
    return found[source]


def _in_table(table: Path, names: set[str], reading: Reading) -> Goal | None:
    own = Reading(reading.decimal, reading.encoding)
    grid = read_grid(decode(read_bytes(table, sized=False), str(table), own), str(table))
    rows = [k for k, row in enumerate(grid.rows) if names & {cell.lower() for cell in row[:2]}]
    if not rows:
        return None
    row = grid.keep(rows[:1])
    columns = [k for k, cell in enumerate(grid.rows[0]) if _VALUE.fullmatch(cell) and k < row.width]
    columns = columns or ([1] if row.width == 2 else [])
    if len(numeric := [k for k in columns if is_number(row.rows[0][k])]) != 1:
        if columns and not any(row.rows[0][k] for k in columns):
            return None
        raise QapError(
            f"{row.place(0)}: it is unclear which value is meant. Head one column best_known."
        )
    value: Goal = row.numbers(own, numeric).item()
    reading.notices += own.notices
    return value

"""Which of the tables on a sheet is meant, for each role."""

import re
from contextlib import suppress

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.reading.numbers import is_text
from qapexp.reading.source import Reading
from qapexp.reading.tables.classify import parse_table
from qapexp.reading.tables.grid import Grid, filled, label
from qapexp.reading.tables.headings import words
from qapexp.reading.tables.page import table_on
from qapexp.reading.tables.parsed import Kind

_AS_GRAPHS = ("first", "second", "network")
_PARSED = ("flow", "distance", "linear", "coordinates", *_AS_GRAPHS)
# What the first rows of a table are likely to say, for the roles that are lists of names.
_WORDS = {
    "capacity": r"capacit|seats|slots|cores|limit",
    "sizes": r"size|demand|seats|people",
    "min_load": r"\bmin|least",
    "move_cost": r"mov|cost",
    "departments": r"area|length|width",
    "pair_rules": r"together|apart|at least|at most|party",
}


def table_for(role: str, page: Grid, reading: Reading, is_range: bool = False) -> Grid:
    merit = _merit_as_parsed if role in _PARSED else _merit_as_a_list
    return table_on(
        page, role, lambda table: merit(table, role, reading), reading.notices, is_range
    )


def _merit_as_parsed(grid: Grid, role: str, reading: Reading) -> int:
    """Nearly any table of numbers can be read as a matrix, but few have the same names twice."""
    with suppress(QapError):
        table = parse_table(grid, "graph" if role in _AS_GRAPHS else role, reading)
        rows, columns = ({*map(fold, each or ())} for each in (table.rows, table.columns))
        is_unrelated = (
            table.kind is Kind.MATRIX and role != "linear" and rows and not rows & columns
        )
        return (
            1
            if is_unrelated
            or (table.edges and table.edges.weights is None and not table.edges.tallied)
            else 2
        )
    return 0


def _merit_as_a_list(grid: Grid, role: str, reading: Reading) -> int:
    rows = [row for row in grid.rows[:6] if filled(row) > 1]
    said = " ".join(words(label(cell)) for row in rows for cell in row)
    is_headed = all(cell == "" or is_text(cell) for row in rows[:1] for cell in row)
    return 1 + is_headed + 2 * bool(re.search(_WORDS.get(role, "$^"), said))

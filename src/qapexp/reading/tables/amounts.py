"""The amounts of a list or a routing table: which column holds them, and their values."""

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import too_large
from qapexp.reading.numbers import is_text
from qapexp.reading.tables import ratings
from qapexp.reading.tables.body import Body, Coded
from qapexp.reading.tables.evidence import are_times
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.headings import AMOUNT, ID, LENGTH, Column, only
from qapexp.reading.tables.parsed import ParsedTable, listed

_KIND = r"(.* )?(type|kind|label|interaction|relation|relationship|timeset|key)"
_DATE = r"(.* )?(time ?stamp|ts|date|year|datetime)"
_INFINITIES = {"inf", "INF", "Inf", "∞"}


def choose_amount(
    grid: Grid, others: list[Column], table: ParsedTable, of_graph: bool = False
) -> list[int]:
    """The one column that can hold the amounts, or none if each row counts once.

    `of_graph` says that the list is a graph's, where a column headed weight wins.
    """
    flows = table.role == "flow"
    wanted, unwanted = (AMOUNT, LENGTH) if flows else (LENGTH, AMOUNT)
    headed = any(column.heading for column in others) or is_text(grid.rows[0][-1])
    if of_graph and flows and (weight := only(others, "(edge )?(weight|w)")):
        return [weight.index]
    if not headed and (len(others) == 1 or (others and grid.named == "edgelist")):
        return [others[0].index]
    if flows:
        others = [column for column in others if not _is_no_flow(column, table)]
    usable = [
        c
        for c in others
        if c.says(wanted) or c.is_numeric or (flows and ratings.are_ratings(c.cells))
    ]
    usable = [
        c
        for c in usable
        if not (c.says(ID) or (not c.heading and c.index == 0 and (headed or c.counts_rows)))
    ]
    named = [column for column in usable if column.says(wanted)]
    named = [column for column in named if not column.says(unwanted)] or named
    unfit = flows and not table.as_graph  # a graph's weights may well be lengths
    fitting = named or [column for column in usable if not (unfit and column.says(unwanted))]
    if len(fitting) == 1 and (named or fitting[0].index or not fitting[0].counts_rows):
        return [fitting[0].index]
    third = len(others) == 1 and not others[0].says(ID) and others[0].index == 2
    if not usable and third and not (table.as_graph and all(map(is_text, others[0].cells))):
        return [2]  # its cells will be refused in their place
    if not usable and flows:
        return []
    cause = f"no column holds the {table.role}s"
    if usable:
        choices = listed(column.name for column in fitting or usable)
        cause = f"it is ambiguous which of {choices} holds the {table.role}s"
    if usable and not fitting:
        cause = f"{choices} is a distance, and no column holds the flows"
    raise QapError(
        f"{grid.place(0)}: {cause}. Name the columns, as in {table.columns_key}=[FROM,TO,AMOUNT]."
    )


def _is_no_flow(column: Column, table: ParsedTable) -> bool:
    """A date or a kind of edge. For a graph also any time, which for a planner may be a load."""
    if column.says(AMOUNT) or ratings.are_ratings(column.cells):
        return False
    timed = column.says(_DATE) or (table.as_graph and column.says(r".*time\b.*"))
    return timed or column.says(_KIND) or are_times(column.cells)


def read_amounts(body: Body, columns: list[int], table: ParsedTable) -> np.ndarray:
    """The product of these columns, which is 1 if there are none."""
    product = np.ones(len(body), np.int64)
    for column in columns:
        if (values := body.numbers(column, table.reading)) is None:
            values = _values(body, column, table)
        whole = values.dtype.kind == product.dtype.kind == "i"
        if whole and np.abs(product * values.astype(np.float64)).sum() >= 2.0**63:
            raise too_large(table.origin)
        product = product * values
    return product


def _values(body: Body, column: int, table: ParsedTable) -> np.ndarray:
    cells, codes = body.coded(column)
    if table.role == "flow" and ratings.are_ratings(body.grid.column(column)[:200]):
        return np.array(ratings.rated([[str(cell).strip() for cell in cells]], table)[0])[codes]
    if table.role == "flow" and (found := _INFINITIES.intersection(cells)):
        table.note(table.origin, f"{listed(sorted(found))} was read as no flow.")
        cells = ["" if cell in found else cell for cell in cells]
    return body.numbers_of(Coded(cells, codes), column, table.reading)

"""Parses a routing table: each part's way through the plant, and its volume.

A route is one cell such as `Saw > Mill > Pack`, a column for each step, or a row for each step.
"""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.numbers import is_blank
from qapexp.reading.tables import headings, totals
from qapexp.reading.tables.amounts import choose_amount, read_amounts
from qapexp.reading.tables.body import Body
from qapexp.reading.tables.ends import names_its_rows
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import AMOUNT, Column, columns_of, only
from qapexp.reading.tables.pairs import Pairs, graph_of
from qapexp.reading.tables.parsed import Kind, ParsedTable

_ROUTE = r".*\b(routes?|routings?|sequences?|path|process flow|operations|ruta|arbeitsfolge)\b.*"
_STEP = r"(step|op|operation|stop|stage|seq|sequence)"
_PART = r"(part|product|item|job|sku|component)s?( .*)?"
_STATION = r"(machine|department|dept|work ?cent(er|re)|station|workstation|resource)( .*)?"
_DURATION = r".*\b(hours?|hrs|minutes?|mins?|seconds?|time|setup|duration)\b.*"
_ARROW = r"\s*(?:-*>|=>|→|➔|⇒)\s*"
# The first of these that any route has separates the steps, so that names may contain the others.
_SEPARATORS = [_ARROW, r"\s*[;,|]\s*", r"\s+[-–—/]\s+", r"[-–—]", r"/", r"\s+"]


class Routing(NamedTuple):
    """The columns of a table that hold its routes."""

    steps: list[int]
    part: int | None = None  # these two only with a row for each step
    order: int | None = None  # without it, the rows are in order
    headed: bool = True


def find_routing(grid: Grid) -> Routing | None:
    if not 1 < grid.width <= 64 or len(grid.rows) < 2 or names_its_rows(grid):
        return None
    columns = columns_of(grid, headed=True)
    part, order, station = (
        only(columns, each) for each in (_PART, rf"{_STEP}( n[or]| #)?", _STATION)
    )
    if part and station and (not order or order.is_numeric):
        has_repeats = len(set(part.cells)) < len(station.cells)
        if order or (has_repeats and not headings.names_the_ends(grid.rows[0])):
            return Routing([station.index], part.index, order.index if order else None)
    steps = [column for column in columns if column.says(rf"{_STEP} \d+")]
    if len(steps) > 1 and (part or any(column.is_wordy for column in steps)):
        return Routing([column.index for column in steps])
    for column in columns:
        if column.is_wordy and (column.says(_ROUTE) or _reads_as_routes(column)):
            headed = not re.search(rf"\w({_ARROW}|-)\w", column.heading)
            return Routing([column.index], headed=headed)
    return None


def _reads_as_routes(column: Column) -> bool:
    """Whether cells are routes: with arrows, or with three or more steps that recur elsewhere."""
    cells = list(map(label, column.cells))
    if 2 * sum(bool(re.search(_ARROW, cell)) for cell in cells) > len(cells):
        return True
    routes = [re.split(r"\s*-\s*", cell) for cell in cells]
    firsts, later = {route[0] for route in routes}, {stop for route in routes for stop in route[1:]}
    return len(set(map(len, routes)) - {1}) > 1 and bool(firsts & later)


def parse_routes(
    grid: Grid, table: ParsedTable, routing: Routing, volume: list[int] | None
) -> None:
    table.kind = Kind.ROUTES
    columns, body = columns_of(grid, routing.headed), grid.cut(routing.headed)
    uses = dict.fromkeys(routing.steps, "the route")
    if part := only(columns, _PART):
        uses[part.index] = "the part"
    if routing.order is not None:
        uses[routing.order] = "the order"
    if volume is None:
        others = [
            c for c in columns if c.index not in uses and (c.says(AMOUNT) or not c.says(_DURATION))
        ]
        volume = choose_amount(grid, others, table)
    if not volume:
        table.note(grid.origin, "it has no volumes, so each part counts 1.")
    uses |= dict.fromkeys(volume, "the volume")
    table.note(grid.origin, "it was read as a routing table: each step carries the part's volume.")
    headings.account_for_columns(grid, columns, uses, table, guessed=False)
    volumes = read_amounts(Body(body), volume, table)
    routes = (
        _in_cells(body, routing, volumes, table)
        if routing.part is None
        else _in_rows(body, routing, volumes, table)
    )
    moves = [(k, a, b) for k, route in routes for a, b in itertools.pairwise(route) if a != b]
    if not moves:
        raise QapError(
            f"{body.place(0)}: no route has two steps. Write them as in Saw > Mill > Pack."
        )
    rows, starts, ends = map(list, zip(*moves, strict=True))
    table.idle = sorted({stop for _, route in routes for stop in route} - {*starts, *ends})
    index = {name: k for k, name in enumerate(dict.fromkeys(starts + ends))}
    tails, heads = (np.array([index[name] for name in side]) for side in (starts, ends))
    pairs = Pairs.of(list(index), tails, heads, np.array(rows))
    steps = graph_of(pairs, volumes[rows], body.place, table, strict=True)
    summed = Graph.from_matrix(Matrix(steps.listed(), grid.origin, steps.names))  # over the parts
    table.edges = replace(summed, directed=None, tallied=True)


def _in_cells(
    body: Grid, routing: Routing, volumes: np.ndarray, table: ParsedTable
) -> list[tuple[int, list[str]]]:
    """Each row's number and its stops."""
    cells = [[label(row[k]) for k in routing.steps if not is_blank(row[k])] for row in body.rows]
    if len(routing.steps) == 1:
        texts = ["".join(each) for each in cells]
        mark = next(
            (
                m
                for m in _SEPARATORS
                if any(re.search(m, t) for t in texts if not totals.mentions_total(t))
            ),
            "$^",
        )
        cells = [re.split(mark, text) if text else [] for text in texts]
    routes = []
    for k, route in enumerate(cells):
        worded = any(totals.says_total(label(cell)) for cell in body.rows[k])
        if (
            len(route) < 2
            and (worded or np.isclose(2 * volumes[k], volumes.sum()))
            and k > 1 - worded
        ):
            table.note(body.place(k), "this total was left out.")
        elif not route:
            raise QapError(
                f"{body.place(k)}: this part has no route. Write one, or delete the row."
            )
        else:
            routes.append((k, route))
    return routes


def _in_rows(
    body: Grid, routing: Routing, volumes: np.ndarray, table: ParsedTable
) -> list[tuple[int, list[str]]]:
    """Each move as a route of its own, with the row that gives its volume."""
    assert routing.part is not None
    orders = np.arange(len(body.rows))
    if routing.order is None:
        table.note(body.origin, "no column numbers the steps, so they go by the order of the rows.")
    else:
        orders = body.numbers(table.reading, [routing.order])[:, 0]
    parts: dict[str, list[int]] = {}
    name = ""
    for k, row in enumerate(body.rows):
        name = label(row[routing.part]) or name  # often written in its first row only
        parts.setdefault(name, []).append(k)
    moves = []
    for name, rows in parts.items():
        rows.sort(key=orders.__getitem__)
        if len(set(orders[rows])) < len(rows):
            raise QapError(f"{body.place(rows[0])}: '{name}' has a step twice. Keep one route.")
        stated = rows[0]
        for here, there in itertools.pairwise(rows):
            stated = here if volumes[here] else stated
            moves.append((stated, [label(body.rows[k][routing.steps[0]]) for k in (here, there)]))
    return moves

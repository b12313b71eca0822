"""The one parser of lists: from, to and perhaps an amount in each row.

Flows, distances and the edges of graphs all come through here, from files, sheets and frames.
"""

import itertools
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import fold
from qapexp.problem.matrix import MAX_SPARSE_SIZE, check_size
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.numbers import DASHES, Unreadable, is_blank
from qapexp.reading.tables import evidence, headings, totals
from qapexp.reading.tables.amounts import choose_amount, read_amounts
from qapexp.reading.tables.body import Body
from qapexp.reading.tables.ends import ARROWS, Ends
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import Column, columns_of, names_the_ends
from qapexp.reading.tables.list_totals import list_totals
from qapexp.reading.tables.parsed import Kind, ParsedTable

_DIRECTIONS = {"directed": True, "undirected": False, "mutual": False} | ARROWS


class Pairs(NamedTuple):
    """Rows of a list, with their two ends as indices among `names`."""

    names: list[str]
    missing: np.ndarray  # which of the names stand for none
    tails: np.ndarray
    heads: np.ndarray
    rows: np.ndarray  # where in the body each is from

    @classmethod
    def of(
        cls, names: list[str], tails: np.ndarray, heads: np.ndarray, rows: np.ndarray
    ) -> "Pairs":
        return cls(names, _missing_names(names), tails, heads, rows)

    def without(self, unwanted: Sequence[int] | np.ndarray) -> "Pairs":
        if not len(unwanted):
            return self
        tails, heads, rows = (np.delete(each, unwanted) for each in self[2:])
        return Pairs(self.names, self.missing, tails, heads, rows)


def parse_pairs(grid: Grid, table: ParsedTable, ends: Ends, amounts: list[int] | None) -> None:
    """`amounts` are the columns that the user chose, whose product counts."""
    table.kind = Kind.PAIRS
    columns = columns_of(grid, ends.headed)
    start, end = columns[ends.start], columns[ends.end]
    others = [column for column in columns if column not in (start, end)]
    direction = next(filter(_gives_directions, others), None) if table.role == "flow" else None
    if amounts is None:
        others = [column for column in others if column is not direction]
        amounts = _find_amounts(grid, ends, (start, end), others, table)
    if len(amounts) == 1 and columns[amounts[0]].heading:
        table.reading.units[table.role] = columns[amounts[0]].heading
    uses = {start.index: "from", end.index: "to"} | dict.fromkeys(amounts, f"the {table.role}")
    uses |= {direction.index: "the direction"} if direction else {}
    headings.account_for_columns(grid, columns, uses, table, ends.guessed)

    body = Body(_without_stale_totals(grid.cut(ends.headed), ends, amounts, table))
    if not len(body):
        raise QapError(f"{grid.origin} lists no pairs, and so no edges.")
    names, (tails, heads) = body.names([start.index, end.index])
    pairs = Pairs.of(names, tails, heads, np.arange(len(body)))
    values = read_amounts(body, amounts, table)
    numbered = all(map(str.isdecimal, itertools.compress(names, (~pairs.missing).tolist())))
    # A planner's list has totals and slips of the pen. A program's has neither.
    exact = bool(direction) or grid.named == "edgelist"
    by_hand = not exact and (
        ends.headed or (bool(amounts) and grid.delimiter != " " and not numbered)
    )
    pairs = _without_lone_names(pairs, values, table, grid.named == "edgelist")
    if by_hand or table.reading.totals:
        pairs = _without_totals(pairs, values, bool(amounts) and not numbered, body, table)
    if not len(pairs.rows):
        raise QapError(f"{grid.origin} lists no pairs, and so no edges.")
    strict = by_hand and not table.as_graph
    graph = graph_of(pairs, values[pairs.rows] if amounts else None, body.place, table, strict)
    _require_stated_edges(graph, table)
    if table.role == "distance":
        blanks = [
            (c := body.coded(k)).where([is_blank(label(x)) for x in c.cells]) for k in amounts
        ]
        table.blank = np.any(blanks, axis=0)[pairs.rows]
    if direction:
        table.edges = _as_declared(graph, body, direction.index, pairs.rows)
        return
    ordered = ends.headed and (
        bool(amounts) or numbered or ends.guessed or names_the_ends(grid.rows[0]) or grid.width > 2
    )
    table.edges = replace(graph, tallied=ordered or (bool(amounts) and not numbered))
    if not ends.headed:
        _note_doubtful_header(graph, body, table)


def _gives_directions(column: Column) -> bool:
    """Whether a column says which edges are directed, as Gephi's column Type does."""
    said = [label(cell).lower() in _DIRECTIONS for cell in column.cells]
    return any(said) and (all(said) or column.says("type"))


def _find_amounts(
    grid: Grid, ends: Ends, sides: tuple[Column, Column], others: list[Column], table: ParsedTable
) -> list[int]:
    of_graph = table.as_graph or (sides[0].says("source") and sides[1].says("target"))
    amounts = choose_amount(grid, others, table, of_graph)
    if table.role == "flow" and (ends.guessed or not ends.headed) and grid.named != "edgelist":
        amount = next((column for column in others if column.index in amounts), None)
        has_lone_names = any(row[ends.end] == "" for row in grid.rows[ends.headed :][:200])
        if all(side.cells for side in sides) and not has_lone_names:
            evidence.require_ends(grid.origin, *sides, amount)
            if not table.as_graph:
                evidence.require_no_baskets(grid.origin, *sides, bool(amounts))
    return amounts


def _without_stale_totals(body: Grid, ends: Ends, amounts: list[int], table: ParsedTable) -> Grid:
    """Totals that are formulas without a result cannot be checked, and are not needed."""
    stale = {
        k
        for k, row in enumerate(() if body.delimiter else body.rows)
        if any(isinstance(row[column], Unreadable) for column in amounts)
        and totals.mentions_total(f"{row[ends.start]} {row[ends.end]}")
    }
    for k in sorted(stale):
        table.note(body.place(k), "this total was left out.")
    return body.keep([k for k in range(len(body.rows)) if k not in stale]) if stale else body


def _missing_names(names: list[str]) -> np.ndarray:
    """Among the keys of a keyboard, a space and a dash are names like any other."""
    missing = np.fromiter(map({"", " ", *DASHES}.__contains__, names), bool, len(names))
    if missing.any() and 2 * sum(len(name) == 1 for name in names) > len(names):
        return np.array([not name for name in names])
    return missing


def _without_lone_names(
    pairs: Pairs, values: np.ndarray, table: ParsedTable, vouched: bool
) -> Pairs:
    """A row with only its first name is a facility without flows. The user may have `vouched`."""
    if not pairs.missing.any():
        return pairs
    names, alone = pairs.names, pairs.missing[pairs.heads] & ~pairs.missing[pairs.tails]
    blank = values == 0 if not (values == 1).all() else True
    rows = [
        k
        for k in np.flatnonzero(alone & blank).tolist()
        if not totals.says_total(names[pairs.tails[k]])
    ]
    if not rows or table.role != "flow":
        return pairs
    lone, pairs = [names[k] for k in pairs.tails[rows].tolist()], pairs.without(rows)
    if not vouched:
        numbered = all(names[k].isdecimal() for k in np.union1d(pairs.tails, pairs.heads).tolist())
        evidence.require_lone_names(table.origin, lone, numbered)
    table.note(
        table.origin,
        f"{len(lone)} line(s) with one name, such as '{lone[0]}', are nodes without edges.",
    )
    table.idle = [*table.idle, *lone]
    return pairs


def _without_totals(
    pairs: Pairs, values: np.ndarray, named: bool, body: Body, table: ParsedTable
) -> Pairs:
    """Drop the rows of totals. Unless the amounts are `named`, only a missing name marks one."""
    if not named and not (pairs.missing[pairs.tails] | pairs.missing[pairs.heads]).any():
        return pairs
    names = list(pairs.names)
    for k in np.flatnonzero(pairs.missing):
        names[k] = ""
    found = list_totals(
        names,
        pairs.tails,
        pairs.heads,
        values[pairs.rows],
        table,
        lambda k: body.place(pairs.rows[k]),
    )
    return pairs.without(found)


def graph_of(
    pairs: Pairs,
    weights: np.ndarray | None,
    place: Callable[[int], str],
    table: ParsedTable,
    strict: bool,
) -> Graph:
    """Return the pairs' graph, with its nodes by number or else as they first appear.

    `strict` refuses two spellings of one name.
    """
    never = 2 * len(pairs.rows)
    first = np.full(len(pairs.names), never)  # each name's first mention, with two in a row
    for side, codes in enumerate((pairs.tails, pairs.heads)):
        np.minimum.at(first, codes, np.arange(side, never, 2))
    if (mention := first[pairs.missing].min(initial=never)) < never:
        raise QapError(f"{place(pairs.rows[mention // 2])}: a name is missing. Correct the name.")
    used = np.flatnonzero(first < never)
    names = list(itertools.compress(pairs.names, (first < never).tolist()))
    known = set(names) if table.idle else ()
    names += [name for name in dict.fromkeys(table.idle) if name not in known]
    check_size(len(names), table.origin, MAX_SPARSE_SIZE)
    mentions = np.r_[first[used], never + np.arange(len(names) - len(used))]
    order = _in_order(names, mentions)
    names = list(map(names.__getitem__, order.tolist()))

    if (twins := _two_spellings(names)) and (mention := mentions[order[twins[1]]]) < never:
        earlier, later = (names[k] for k in twins)
        if strict:
            raise QapError(
                f"{place(pairs.rows[mention // 2])}: '{later}' is also spelt "
                f"'{earlier}'. Correct the name. If they are two, {evidence.IF_A_LIST}."
            )
        table.note(table.origin, f"'{earlier}' and '{later}' were taken as two nodes.")
    index = np.zeros(len(pairs.names), np.int64)
    index[used] = np.argsort(order, kind="stable")[: len(used)]
    tails, heads = index[pairs.tails], index[pairs.heads]
    return Graph(table.origin, len(names), tuple(names), tails, heads, weights, None, table.hint)


def _in_order(names: list[str], mentions: np.ndarray) -> np.ndarray:
    if not all(map(str.isdecimal, names)) or (digits := max(map(len, names))) >= 400:
        return np.argsort(mentions)
    numbers = np.array(list(map(int, names)), np.int64 if digits < 19 else object)
    is_sorted = (numbers[1:] > numbers[:-1]).all()  # as those of a long list are
    return np.arange(len(names)) if is_sorted else np.lexsort((mentions, numbers))


def _two_spellings(names: list[str]) -> tuple[int, int] | None:
    """The first two that differ only in case or the like. Single letters are keys, and may."""
    text = "\n".join(names)
    if unicodedata.normalize("NFKC", text).casefold() == text and "." not in text:
        return None
    seen: dict[str, int] = {}
    for k, name in enumerate(names):
        if len(name) > 1 and (earlier := seen.setdefault(fold(name), k)) != k:
            return earlier, k
    return None


def _require_stated_edges(graph: Graph, table: ParsedTable) -> None:
    """A comment may count an edge that is listed in both directions once."""
    if (stated := table.stated_edges) in (None, len(graph.tails)):
        return
    low, high = np.minimum(graph.tails, graph.heads), np.maximum(graph.tails, graph.heads)
    if stated != len(np.unique(low * graph.n + high)) or not graph.is_symmetric():
        raise QapError(
            f"{table.origin}: a comment says that it has {stated:,} edges, but {len(low):,} are "
            "listed. If it is truncated, copy it again, or else correct the comment."
        )


def _as_declared(graph: Graph, body: Body, column: int, rows: np.ndarray) -> Graph:
    cells, codes = body.coded(column)
    said = [_DIRECTIONS.get(label(cell).lower()) for cell in cells]
    for row in rows[np.array([each is None for each in said])[codes[rows]]][:1]:
        raise QapError(f"{body.place(row, column)}: write Directed or Undirected for this edge.")
    weights = np.ones(len(rows), np.int64) if graph.weights is None else graph.weights
    directed = np.array(list(map(bool, said)))[codes[rows]]
    return Graph.declared(
        graph.origin, graph.names or (), graph.tails, graph.heads, weights, directed
    )


def _note_doubtful_header(graph: Graph, body: Body, table: ParsedTable) -> None:
    if graph.weights is not None or not graph.names or graph.names[0].isdecimal():
        return
    if len(graph.tails) > 2 and min(graph.tails[1:].min(), graph.heads[1:].min()) > 1:
        table.note(
            body.place(0),
            "it was read as an edge, but its names come nowhere else. If it is a header, "
            "write it as from,to.",
        )

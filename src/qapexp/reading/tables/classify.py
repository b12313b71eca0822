"""Decides which kind of table a grid holds, and hands it to the parser of that kind."""

from dataclasses import replace

from qapexp.errors import QapError
from qapexp.reading.numbers import is_number
from qapexp.reading.source import Reading
from qapexp.reading.tables import baskets, headings, points, routes
from qapexp.reading.tables.ends import Ends, find_ends
from qapexp.reading.tables.evidence import IF_A_LIST
from qapexp.reading.tables.grid import Grid, used, usual_width
from qapexp.reading.tables.letter_pairs import parse_if_letter_pairs
from qapexp.reading.tables.matrices import Shape, parse_matrix
from qapexp.reading.tables.pairs import parse_pairs
from qapexp.reading.tables.parsed import Kind, ParsedTable
from qapexp.reading.tables.plain import find_plain_list
from qapexp.reading.tables.ratings import are_ratings
from qapexp.reading.tables.remarks import without_remarks
from qapexp.reading.tables.trimming import trimmed

_TOP = 25  # rows, among which a list's header is


def parse_table(grid: Grid, role: str, reading: Reading, shape: Shape = None) -> ParsedTable:
    """`reading` is left as it is, until it adopts the table's. A `graph` is read as flows are."""
    blank = ParsedTable(
        grid.origin, role.replace("graph", "flow"), reading, as_graph=role == "graph"
    )
    table = _parse_list(grid, blank.fresh()) if blank.role == "flow" else None
    table = table or _parse_any(grid, blank.fresh(), shape)
    what = "locations" if table.kind is Kind.POINTS else "graph" if table.as_graph else table.role
    table.reading.account.insert(0, f"{grid.origin}: {table.kind.value}, for the {what}")
    return table


def _parse_list(grid: Grid, table: ParsedTable) -> ParsedTable | None:
    """A list as programs write it: without a header, or under one that names its two ends."""
    if grid.named == "matrix" or usual_width(grid.rows[:1000]) > 64:
        return None
    if parse_if_letter_pairs(grid, table):
        return table
    if not table.as_graph and baskets.parse_if_baskets(grid, table):
        return table
    grid = without_remarks(grid, table)
    if not any(map(used, grid.rows)) and grid.delimiter and table.reading.account:
        raise QapError(f"{grid.origin} holds only comments, and no edges or flows.")
    if wanted := table.reading.columns.get("flow"):
        _parse_chosen(trimmed(grid, table).without_blanks(), table, wanted)
        return table
    header = next(
        (k for k, row in enumerate(grid.rows[:_TOP]) if headings.names_the_ends(row)), None
    )
    if header is None and (plain := find_plain_list(grid, table)):
        parse_pairs(plain[0], table, plain[1], None)
        return table
    if header is not None:
        grid = _with_lone_names_filled(grid, header)
    elif len(grid.rows) <= usual_width(grid.rows) + 2:
        return None  # what looked like a comment may be a matrix's row
    core = trimmed(grid, table).without_blanks()
    return table if _parse_if_list(core, table) else None


def _with_lone_names_filled(grid: Grid, header: int) -> Grid:
    """The last line stays as it is, since it may have been cut short."""
    width = len(grid.rows[header])
    rows = [
        row + [""] * (width - 1) if header < k < len(grid.rows) - 1 and len(row) == 1 else row
        for k, row in enumerate(grid.rows)
    ]
    return replace(grid, rows=rows)


def _parse_any(whole: Grid, table: ParsedTable, shape: Shape) -> ParsedTable:
    role, wanted = table.role, table.reading.columns
    if whole.bulk and role == "flow":
        return _parse_any(whole.bulk.whole(), table, shape)
    grid = trimmed(whole, table)
    core = grid.without_blanks()
    if role == "distance" and role not in wanted and points.is_coordinate_list(core):
        table.role = "coordinates"
    listed = table.role in ("flow", "distance") and grid.named != "matrix"
    if table.role != "coordinates" and role in wanted and role != "flow":
        _parse_chosen(core, table, wanted[role])
    elif listed and _parse_if_list(core, table):
        pass
    elif whole.bulk:
        return _parse_any(whole.bulk.whole(), replace(table.fresh(), role=role), shape)
    elif table.role == "coordinates":
        points.parse_points(core, table)
    elif grid.named == "edgelist":
        raise QapError(f"{grid.origin} is no edge list. Write two names on each of its lines.")
    else:
        _parse_matrix(grid, table, shape)
    return table


def _parse_matrix(grid: Grid, table: ParsedTable, shape: Shape) -> None:
    try:
        parse_matrix(grid, table, shape)
    except QapError as error:
        cells = [cell for row in grid.rows[:200] for cell in row if cell != ""]
        if any(map(is_number, cells)) or are_ratings(cells):
            raise
        raise QapError(
            f"{error} With no numbers in it, it is not a format that qapexp recognises: it may be "
            f"an adjacency list, a program or prose. If it is a list of edges, {IF_A_LIST}."
        ) from None


def _parse_if_list(grid: Grid, table: ParsedTable) -> bool:
    ends = find_ends(grid, table.as_graph)
    named = ends and ends.headed and not ends.guessed
    routing = routes.find_routing(grid) if table.role == "flow" else None
    if routing and (not named or len(routing.steps) > 2):  # Step 1 and Step 2 look like two ends
        routes.parse_routes(_all_rows(grid), table, routing, None)
    elif ends:
        parse_pairs(grid, table, ends, None)
    else:
        return False
    return True


def _all_rows(grid: Grid) -> Grid:
    return trimmed(grid.bulk.whole()).without_blanks() if grid.bulk else grid


def _parse_chosen(grid: Grid, table: ParsedTable, wanted: list[str]) -> None:
    """Parse the columns that the user named: from, to and amounts, or a route and volumes."""
    headed, chosen = headings.chosen_columns(grid, wanted, table.columns_key)
    columns = headings.columns_of(grid, headed)
    is_route = len(chosen) == 1 or (
        columns[chosen[0]].is_wordy and columns[chosen[1]].is_numeric and grid.named != "edgelist"
    )
    if is_route and table.role == "flow":
        routing = routes.Routing(chosen[:1], headed=headed)
        routes.parse_routes(_all_rows(grid), table, routing, chosen[1:])
    elif len(chosen) < (2 if table.role == "flow" else 3):
        raise QapError(f"{table.columns_key} needs the columns of from, to and the {table.role}.")
    else:
        parse_pairs(grid, table, Ends(headed, chosen[0], chosen[1]), chosen[2:])

"""Decides which kind of table a grid holds, and hands it to the parser of that kind."""

from qapexp.errors import QapError
from qapexp.reading.source import Reading
from qapexp.reading.tables import headings, pairs, points, routes
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.matrices import Shape, parse_matrix
from qapexp.reading.tables.parsed import Kind, ParsedTable
from qapexp.reading.tables.trimming import trimmed


def parse_table(grid: Grid, role: str, reading: Reading, shape: Shape = None) -> ParsedTable:
    """`reading` is left as it is, until it adopts the table's."""
    table = ParsedTable(grid.origin, role, reading.fresh())
    grid = trimmed(grid, table)
    core = grid.without_blanks()
    if role == "distance" and role not in reading.columns and points.is_coordinate_list(core):
        table.role = role = "coordinates"
    if role == "coordinates":
        points.parse_points(core, table)
    elif wanted := reading.columns.get(role):
        _parse_chosen(core, table, wanted)
    elif role not in ("flow", "distance"):
        parse_matrix(grid, table, shape)
    elif (ends := pairs.find_ends(core)) and not ends.guessed and ends.headed:
        pairs.parse_pairs(core, table, ends, None)
    elif role == "flow" and (routing := routes.find_routing(core)):
        routes.parse_routes(core, table, routing, None)
    elif ends:
        pairs.parse_pairs(core, table, ends, None)
    else:
        parse_matrix(grid, table)
    what = table.role if table.kind is not Kind.POINTS else "locations"
    table.reading.account.insert(0, f"{grid.origin}: {table.kind.value}, for the {what}")
    return table


def _parse_chosen(grid: Grid, table: ParsedTable, wanted: list[str]) -> None:
    """From, to and the amount's factors; or a route and the volume's."""
    headed, chosen = headings.chosen_columns(grid, wanted, table.columns_key)
    columns = headings.columns_of(grid, headed)
    is_route = len(chosen) == 1 or (columns[chosen[0]].is_wordy and columns[chosen[1]].is_numeric)
    if is_route and table.role == "flow":
        routes.parse_routes(grid, table, routes.Routing(chosen[:1], headed=headed), chosen[1:])
    elif len(chosen) < (2 if table.role == "flow" else 3):
        raise QapError(f"{table.columns_key} needs the columns of from, to and the {table.role}.")
    else:
        pairs.parse_pairs(grid, table, pairs.Ends(headed, chosen[0], chosen[1]), chosen[2:])

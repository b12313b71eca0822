"""From cells to a description: decides which kind of table a grid holds."""

from qapexp.errors import QapError
from qapexp.problem.readers import headings, pairs, points, routes
from qapexp.problem.readers.description import Description, Kind
from qapexp.problem.readers.grid import Grid
from qapexp.problem.readers.source import Reading
from qapexp.problem.readers.tables import Shape, describe_matrix
from qapexp.problem.readers.trimming import trimmed


def describe(grid: Grid, role: str, reading: Reading, shape: Shape = None) -> Description:
    """`reading` is left as it is, until it adopts the description's."""
    table = Description(grid.origin, role, reading.fresh())
    grid = trimmed(grid, table)
    core = grid.without_blanks()
    if role == "distance" and role not in reading.columns and points.is_coordinate_list(core):
        table.role = role = "coordinates"
    if role == "coordinates":
        points.describe_points(core, table)
    elif wanted := reading.columns.get(role):
        _describe_chosen(core, table, wanted)
    elif role not in ("flow", "distance"):
        describe_matrix(grid, table, shape)
    elif (ends := pairs.find_ends(core)) and not ends.guessed and ends.headed:
        pairs.describe_pairs(core, table, ends, None)
    elif role == "flow" and (routing := routes.find_routing(core)):
        routes.describe_routes(core, table, routing, None)
    elif ends:
        pairs.describe_pairs(core, table, ends, None)
    else:
        describe_matrix(grid, table)
    what = table.role if table.kind is not Kind.POINTS else "locations"
    table.reading.account.insert(0, f"{grid.origin}: {table.kind.value}, for the {what}")
    return table


def _describe_chosen(grid: Grid, table: Description, wanted: list[str]) -> None:
    """From, to and the amount's factors; or a route and the volume's."""
    headed, chosen = headings.chosen_columns(grid, wanted, table.columns_key)
    columns = headings.columns_of(grid, headed)
    is_route = len(chosen) == 1 or (columns[chosen[0]].is_wordy and columns[chosen[1]].is_numeric)
    if is_route and table.role == "flow":
        routes.describe_routes(grid, table, routes.Routing(chosen[:1], headed=headed), chosen[1:])
    elif len(chosen) < (2 if table.role == "flow" else 3):
        raise QapError(f"{table.columns_key} needs the columns of from, to and the {table.role}.")
    else:
        pairs.describe_pairs(grid, table, pairs.Ends(headed, chosen[0], chosen[1]), chosen[2:])

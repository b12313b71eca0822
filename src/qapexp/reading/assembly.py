"""Puts a problem's parts together: reads each table, and checks them against each other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SIZE, Matrix
from qapexp.problem.topology import Points, Tree, parse_topology
from qapexp.reading.buildings import across_storeys, without_passages
from qapexp.reading.capacities import read_capacities
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.graphs.roles import as_flows, as_graph, as_network
from qapexp.reading.own_labels import note_order
from qapexp.reading.parts import Parts, accepted, parsed, read_part
from qapexp.reading.rosters import Roster
from qapexp.reading.source import Reading
from qapexp.reading.tables.baskets import Baskets
from qapexp.reading.tables.classify import parse_table
from qapexp.reading.tables.distances import completed_distances, is_triangle
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.parsed import Kind, ParsedTable
from qapexp.reading.tables.points import Storeyed


class Geometry(NamedTuple):
    """The user's settings for locations without a table."""

    metric: str | None
    topology: str | None
    level_costs: Sequence[float] | None
    storey_cost: float | None = None


class Matrices(NamedTuple):
    flow: Matrix
    distance: Matrix
    linear: Matrix | None
    coordinates: Matrix | None
    sizes: Any
    capacity: Any
    min_load: Any


def assemble(parts: Parts, geometry: Geometry, reading: Reading) -> Matrices:
    _require_parts(parts, geometry)
    tables = _parse_both(parts, reading)
    flows = (
        accepted(tables["flow"], reading)
        if "flow" in tables
        else parts.get("flow") or parts["first"]
    )
    flow = as_flows(flows, reading).square()
    if isinstance(flow, Baskets) and flow.roster:  # a guest list may name the parties too
        parts.setdefault("facility_table", flow.roster)
    points = (
        read_part(parts["coordinates"], "coordinates", reading) if "coordinates" in parts else None
    )
    if geometry.topology:
        distance, points = _from_topology(geometry, flow.height, reading)
    elif "distance" in tables and tables["distance"].kind is Kind.POINTS:
        points = read_part(accepted(tables["distance"], reading), "coordinates", reading)
        distance = _measured(points, geometry, reading)
    elif "distance" in tables:
        distance = read_part(accepted(tables["distance"], reading), "distance", reading)
    elif "network" in parts:
        distance = as_network(
            as_graph(parsed(parts["network"], "graph", reading), reading), reading
        )
        if isinstance(
            parts.get("capacity", 0), int | float
        ):  # or else its table says where things go
            table = parts.get("location_table")
            rooms = Roster.of(table, distance.rows).names if table else None
            distance, points = without_passages(distance, points, rooms, reading)
    elif isinstance(parts.get("distance"), Graph):
        distance = read_part(parts["distance"], "distance", reading)
    elif "distance" in parts:
        distance = _mirrored(parts["distance"].square(), reading)
    elif "second" in parts:
        distance = _as_given(parts["second"], reading)
    else:
        assert points
        distance = _measured(points, geometry, reading)
    is_measured = isinstance(points, Storeyed) and points.origin == distance.origin
    if geometry.storey_cost is not None and not is_measured:
        raise QapError("instance.storey_cost needs coordinates with a column headed floor alone.")
    weights = flows.node_weights if isinstance(flows, Graph) else None
    (flow, sizes, _), (distance, *loads) = read_capacities(parts, flow, distance, reading, weights)
    shape = flow.height, distance.height
    linear = read_part(parts["linear"], "linear", reading, shape) if "linear" in parts else None
    note_order(linear, (flow, distance), reading)
    return Matrices(flow, distance, linear, points, sizes, *loads)


def _require_parts(parts: Parts, geometry: Geometry) -> None:
    has_locations = bool(parts.keys() & {"distance", "coordinates", "second", "network"})
    if not parts.keys() & {"flow", "first"} or not (has_locations or geometry.topology):
        raise QapError(
            "A problem needs instance.path, or instance.flow with instance.distance, "
            "instance.coordinates or instance.topology."
        )
    if geometry.topology and has_locations:
        raise QapError("instance.topology takes the place of distances. Give instance.flow alone.")
    if "network" in parts and parts.keys() & {"distance", "second"}:
        raise QapError("instance.network takes the place of distances. Give only one of them.")
    if geometry.level_costs is not None and not geometry.topology:
        raise QapError("instance.level_costs needs a tree as instance.topology.")


def _parse_both(parts: Parts, reading: Reading) -> dict[str, ParsedTable]:
    """One person wrote both tables. If one has numbers for labels, a like one has them too."""
    grids = {
        role: parts[role] for role in ("flow", "distance") if isinstance(parts.get(role), Grid)
    }
    tables = {role: parse_table(grid, role, reading) for role, grid in grids.items()}
    if (
        (rooms := tables.get("distance"))
        and rooms.has_detours
        and _fits_without_labels(parts, tables)
    ):
        tables["distance"] = parse_table(
            grids["distance"], "distance", replace(reading, labels=True)
        )
        if len(tables.get("flow", tables["distance"]).values) == len(rooms.values):
            tables["distance"].label_corner = rooms.doubtful_corner
        tables["distance"].note(
            rooms.origin,
            "the first row and column were read as labels, since as distances they would make a "
            "detour shorter than the direct way. If they are data, set instance.labels=false.",
        )
    corners = {table.label_corner for table in tables.values()} - {None}
    for role, table in tables.items():
        if table.doubtful_corner in corners:
            tables[role] = parse_table(grids[role], role, replace(reading, labels=True))
            tables[role].note(
                table.origin,
                "the first row and column were read as labels, as in the other table. If they are "
                "data, set instance.labels=false.",
            )
    return tables


def _fits_without_labels(parts: Parts, tables: dict[str, ParsedTable]) -> bool:
    """Whether the facilities have room if the distances' first row is taken for labels."""
    if parts.keys() & {"capacity", "imbalance"}:
        return True
    distances, flows = tables["distance"].values, tables.get("flow")
    if flows is None:
        part = parts.get("flow") or parts["first"]
        return bool((part.n if isinstance(part, Graph) else part.height) < len(distances))
    if flows.edges:
        return flows.edges.n < len(distances)
    alike = flows.doubtful_corner is not None and np.array_equal(flows.values[0], distances[0])
    return alike or len(flows.values) < len(distances)


def _from_topology(geometry: Geometry, facilities: int, reading: Reading) -> tuple[Matrix, Matrix]:
    shape = parse_topology(geometry.topology, facilities, geometry.level_costs)
    if type(shape) is Tree and geometry.level_costs is None:
        reading.notices.append(
            "Distances count the tree's hops. Set others with instance.level_costs."
        )
    origin = f"instance.topology={geometry.topology}"
    return Matrix(shape, origin), Matrix(shape.drawing(), origin)


def _as_given(matrix: Matrix, reading: Reading) -> Matrix:
    """Return an unheaded second matrix unmirrored, since it may be the flow. Note a triangle."""
    if is_triangle(matrix.values):
        reading.notices.append(
            f"{matrix.origin}: the second matrix is triangular and was taken as given. "
            "If it holds distances to mirror, put the comment `# distance` above it."
        )
    return matrix


def _mirrored(matrix: Matrix, reading: Reading) -> Matrix:
    if matrix.height > MAX_SIZE:
        return matrix
    known = np.ones(matrix.values.shape, bool)
    return completed_distances(
        matrix.dense(), known, ParsedTable(matrix.origin, "distance", reading)
    )


def _measured(points: Matrix, geometry: Geometry, reading: Reading) -> Matrix:
    metric, cost = geometry.metric, geometry.storey_cost
    if (points := points.dense()).values.shape[1] > 3:
        raise QapError(f"{points.origin}: expected a row of x, y and perhaps z for each location.")
    if metric is None:
        reading.notices.append(
            "Distances are straight lines. For travel along aisles, set "
            "instance.metric=rectilinear."
        )
    is_straight = metric in (None, "euclidean")
    if isinstance(points, Storeyed) and np.ptp(points.storeys) and points.values.shape[1] < 3:
        return Matrix(
            across_storeys(points, is_straight, cost), points.origin, points.rows, points.rows
        )
    order = np.lexsort(points.values.T)
    for k in np.flatnonzero((np.diff(points.values[order], axis=0) == 0).all(axis=1))[:1]:
        a, b = (points.rows[j] if points.rows else f"location {j + 1}" for j in order[k : k + 2])
        reading.notices.append(f"{points.origin}: {a} and {b} are 0 apart.")
    distances = Points(points.values, is_straight)
    return Matrix(distances, points.origin, points.rows, points.rows)

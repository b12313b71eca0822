"""Locations in a building: its storeys, the passages of its network, and a warehouse's depot."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_range, require_type, suggest
from qapexp.problem.labels import Labels, extended, fold, own_labels
from qapexp.problem.matrix import Matrix, as_numbers, as_sparse, check_size, is_sparse, with_size
from qapexp.problem.naming import Names
from qapexp.problem.topology import Points
from qapexp.reading.source import Reading
from qapexp.reading.tables.baskets import Baskets
from qapexp.reading.tables.parsed import listed
from qapexp.reading.tables.points import Storeyed

_PASSAGE = (
    r"(.*[\W_])?(lifts?|elevator|aufzug|stairs?|stairwell|staircase"
    r"|junction|corridor|crossing|landing)([\W_\d].*)?"
)
_DEPOT = r"depot|door|i/?o( point)?"


def across_storeys(points: Storeyed, is_straight: bool, cost: float | None) -> Any:
    """Return the distances within a storey, plus `cost` for each storey up or down."""
    if cost is None:
        raise QapError(
            f"{points.origin} has locations on {len(set(points.storeys))} storeys. How much "
            "distance is one storey worth? Set instance.storey_cost, or give the ways through the "
            "lifts as instance.network."
        )
    require_range("instance.storey_cost", cost, 0)
    if not is_straight:
        return Points(np.c_[points.values, cost * points.storeys], straight=False)
    check_size(points.height, points.origin)
    climbs = np.abs(points.storeys[:, None] - points.storeys)
    return as_numbers(Points(points.values, straight=True).table + cost * climbs, points.origin)


def without_passages(
    ways: Matrix, points: Matrix | None, rooms: Labels | None, reading: Reading
) -> tuple[Matrix, Matrix | None]:
    """Return a network's distances and coordinates for the nodes that are locations.

    Those are `rooms`, if a table lists them. Otherwise they are the nodes that have coordinates,
    and whose names are not those of lifts or junctions.
    """
    nodes, drawn = ways.rows or (), points.rows if points else None
    stated, known = rooms or drawn or nodes, set(map(fold, nodes))
    for name in (name for name in stated if nodes and fold(name) not in known):
        raise QapError(f"{ways.origin} has no node '{name}'. Link it.{suggest(name, nodes)}")
    wanted = {fold(name) for name in stated if rooms or not re.fullmatch(_PASSAGE, fold(name))}
    if not wanted or wanted == known:
        return ways, points
    reading.notices.append(
        f"{ways.origin}: nothing goes to {listed(n for n in nodes if fold(n) not in wanted)}, "
        "which are only passed through. To choose, list the locations as instance.location_table."
    )
    kept = [k for k, name in enumerate(nodes) if fold(name) in wanted]
    names = own_labels(tuple(nodes[k] for k in kept), None, are_nodes=True)
    ways = replace(ways, values=ways.values[kept][:, kept], rows=names, columns=names)
    if points and drawn:
        kept = [k for k, name in enumerate(drawn) if fold(name) in wanted]
        points = replace(points, values=points.values[kept], rows=tuple(drawn[k] for k in kept))
        points = (
            replace(points, storeys=points.storeys[kept])
            if isinstance(points, Storeyed)
            else points
        )
    return ways, points


def storeys_of(points: Matrix | None, locations: Labels | None) -> np.ndarray | None:
    if not isinstance(points, Storeyed):
        return None
    column = Matrix(points.storeys[:, None], points.origin, points.rows)
    return np.asarray(column.ordered(locations, None).values[:, 0])


def with_depot(
    flow: Matrix, ways: Matrix, depot: Any, reading: Reading
) -> tuple[Matrix, int | None]:
    """Return the flows with the depot as a last facility, and the location that it is pinned to.

    Each pick is a way there and back. As a flow rather than a linear cost, that stays sparse.
    """
    if depot is not None:
        require_type("instance.depot", depot, (str, int, np.integer), "a location's name or index")
    if not isinstance(flow, Baskets) or flow.are_people:
        if depot not in (None, "none"):
            raise QapError(
                "instance.depot needs order lines as instance.flow. Else pin a facility there."
            )
        return flow, None
    named = [name for name in ways.rows or () if re.fullmatch(_DEPOT, fold(name))]
    if depot == "none" or (depot is None and len(named) != 1):
        return flow, None
    locations = Names(ways.rows, ways.height, "location")
    place, n = locations.index(named[0] if depot is None else depot), flow.height
    picks = flow.picks
    values = with_size(flow.values, n + 1)
    if is_sparse(values):
        from scipy.sparse import coo_array

        trips = coo_array((picks, (np.arange(n), np.full(n, n))), (n + 1, n + 1))
        values = as_sparse(values + trips + trips.T, flow.origin)
    else:
        values[:n, n] = values[n, :n] = picks
    rows = extended(flow.rows or (), [f"({locations.called(place)})"])
    reading.notices.append(
        f"Each pick also costs the way from {locations.called(place)} and back. To go without, set "
        "instance.depot=none."
    )
    return replace(flow, values=values, rows=rows, columns=rows), place

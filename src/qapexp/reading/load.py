"""`load`: a problem from a QAPLIB name, from files, or from tables in memory."""

import os
from collections.abc import Mapping, Sequence, Sized
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_choice, require_type
from qapexp.host.guest import filters_kept
from qapexp.problem.generators import taillard
from qapexp.problem.matrix import Matrix
from qapexp.problem.naming import pairs_of
from qapexp.problem.presentation import Presentation
from qapexp.problem.problem import Amounts, Goal, Pins, Problem
from qapexp.reading import qaplib
from qapexp.reading.assembly import Geometry, assemble
from qapexp.reading.best_known import best_known_beside
from qapexp.reading.blocks import asks_for_blocks, block_problem
from qapexp.reading.buildings import storeys_of, with_depot
from qapexp.reading.departments import unused_size
from qapexp.reading.documents import damage_explained
from qapexp.reading.layers import FurtherFlows, entries_of
from qapexp.reading.matching import load_matching
from qapexp.reading.own_labels import with_objects
from qapexp.reading.parts import (
    AMOUNTS,
    RULES,
    TABLES,
    Parts,
    from_one_file,
    from_own_source,
    is_left_out,
    located,
    read_part,
)
from qapexp.reading.recognition import format_named
from qapexp.reading.rules import open_rule_tables, with_rules
from qapexp.reading.source import Reading
from qapexp.reading.tables.baskets import Baskets
from qapexp.reading.tables.ratings import checked_scale

METRICS = ("euclidean", "rectilinear", "manhattan")
_NO_UNITS = ("amount", "weight", "value", "count", "flow", "distance", "length")
Columns = Sequence[str | int] | None


@filters_kept()
def load(
    source: str | os.PathLike[str] | None = None,
    *,
    flow: Any = None,
    distance: Any = None,
    linear: Any = None,
    coordinates: Any = None,
    metric: str | None = None,
    fixed: Pins | None = None,
    allowed: Any = None,
    forbidden: Any = None,
    maximize: bool = False,
    best_known: Goal | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    labels: bool | None = None,
    totals: bool | None = None,
    flow_columns: Columns = None,
    distance_columns: Columns = None,
    coordinate_columns: Columns = None,
    rel_scale: Mapping[str, float] | Sequence[float] | None = None,
    first: Any = None,
    second: Any = None,
    directed: bool | None = None,
    truth: Any = None,
    topology: str | None = None,
    level_costs: Sequence[float] | None = None,
    network: Any = None,
    format: str | None = None,
    capacity: Amounts | Any = None,
    sizes: Amounts | Any = None,
    imbalance: float | None = None,
    min_load: Amounts | Any = None,
    pair_rules: Any = None,
    facility_table: Any = None,
    location_table: Any = None,
    departments: Any = None,
    floor: Sequence[float] | str | None = None,
    max_aspect: float | None = None,
    blocked: Any = None,
    rows: int | None = None,
    aisle: float | None = None,
    clearance: float | None = None,
    layers: Any = None,
    criteria: Any = None,
    depot: str | int | None = None,
    storey_cost: float | None = None,
    title: str | None = None,
    unit: str | None = None,
) -> Problem:
    """Read a problem. What the readers assumed is in its `notices`.

    A table is a file, a frame, an array or nested lists. When `source` is a workbook, .npz or
    JSON, it may be the name of a sheet, range or key there.

    Args:
        source: A QAPLIB name, or one file that holds everything.
        flow: A matrix, a from,to,amount list, a routing table, a REL chart or a graph.
        distance: A matrix, or a from,to,distance list.
        linear: The cost of each facility at each location. "none" leaves out that of `source`.
        coordinates: A list of name, x, y and perhaps z, instead of distances.
        metric: For coordinates: "euclidean" or "rectilinear".
        fixed: Pins, as {facility: location}.
        allowed: The only locations of some facilities: {facility: [locations]}, or a table. Or a
            comparison of a facility's column with a location's, such as "weight<=limit".
        forbidden: Locations that some facilities may not take, in the same forms.
        maximize: Seek the greatest goal.
        best_known: A goal to report the gap against.
        decimal: "point" or "comma", where the numbers leave it open.
        encoding: Of text that is not Unicode.
        labels: Whether a matrix's first row and column of numbers are labels.
        totals: False keeps what looks like totals. True leaves out all that adds up.
        flow_columns: A list's headings, or columns from 1: from, to and the amount's factors, or
            a route and its volume.
        distance_columns: Likewise: from, to and the distance.
        coordinate_columns: Likewise: perhaps the name, then x, y and perhaps z.
        rel_scale: The flows for the ratings A, E, I, O, U and X.
        first: A graph to match, instead of flows: a file, matrix, edge list or NetworkX graph.
        second: The graph to match it with.
        directed: How to take a bare list of edges.
        truth: Known pairs of nodes, which give the result an `accuracy`.
        topology: Instead of distances: "line", "grid:80x59", "torus:8x8x8", "tree:32x32" or
            "groups:8".
        level_costs: A tree's distance at each level, from the top.
        network: Instead of distances: a graph of the locations, whose shortest paths they are.
        format: That of the graph, the flows or `source`, where its content leaves a doubt, such as
            "edgelist", "matrix", "baskets" or "pajek".
        capacity: How much a location holds, so that facilities may share it: one number, a list,
            {location: number} or a table.
        sizes: How much of that each facility takes, in the same forms. Otherwise a graph's node
            weights, or 1.
        imbalance: Instead of a capacity: with 0.03, each location holds 3% more than its share.
        min_load: The least that each location holds, in the forms of `capacity`. Otherwise a column
            such as "min" in the table of capacities, which "none" leaves out.
        pair_rules: A list as for `Problem`, a table of such rows, a table of members with a party
            column, or a list of those. A rule may name a group of `facility_table`.
        facility_table: A row for each facility, with columns that rules can name.
        location_table: Likewise for the locations.
        departments: Instead of locations: a table of areas or lengths, with any limits and places.
        floor: Its width and height, such as "60x40". The result is then a `FloorProblem`.
        max_aspect: For the departments whose row has no limit of its own.
        blocked: Rectangles of the floor, as a list or a table, beside any in `departments`.
        rows: Their number, instead of a floor. The result is then a `RowProblem`.
        aisle: The distance between neighbouring rows.
        clearance: The gap between neighbours in a row.
        layers: Further terms of the goal, as [(flow, distance)]. A flow may also name a sheet, or a
            column of `flow`. A distance may be None, "euclidean" or "rectilinear". With `first` and
            `second`, each is a further pair of graphs.
        criteria: Two or three flows in the same forms, between which `front` finds the trade-off.
            "flow" stands for the problem's own, and "moves" for the number of moves.
        depot: With order lines: the location from which each pick is fetched. Otherwise one that
            is named Depot or Door, which "none" leaves out.
        storey_cost: With a floor column in `coordinates`: the distance that one storey is worth.
        title: For the hand-out.
        unit: Of the goal, for the hand-out, such as "pallet-metres a day".

    Raises:
        QapError: If a file is missing, damaged or ambiguous, or the parts do not fit together.
            The message names the place.
    """
    if not isinstance(source, str | os.PathLike | None):
        raise QapError("load's source is a name or a path. Give tables as flow= and distance=.")
    for key, text in {
        "metric": metric,
        "decimal": decimal,
        "encoding": encoding,
        "topology": topology,
        "format": format,
        "title": title,
        "unit": unit,
    }.items():
        require_type(f"instance.{key}", text, str | None, "a text")
    require_type("maximize", maximize, bool | np.bool_ | int, "true or false")
    require_choice("instance.metric", metric or "euclidean", METRICS)
    require_choice("instance.decimal", decimal or "point", ["point", "comma"])
    for key, value in {"directed": directed, "labels": labels, "totals": totals}.items():
        if not isinstance(value, bool | np.bool_ | None):
            raise QapError(f"instance.{key} must be true or false, not {value!r}.")
    columns = _columns(flow=flow_columns, distance=distance_columns, coordinates=coordinate_columns)
    scale = None if rel_scale is None else checked_scale(rel_scale)
    reading = Reading(decimal, encoding, labels, totals, columns, scale)
    reading.directed, reading.format = directed, format and format_named(format)
    reading.several_graphs = sum(each is not None for each in (flow, first, second, network)) > 1
    is_limited = imbalance is not None or not (
        capacity is None or is_left_out("capacity", capacity)
    )
    reading.takes_node_weights = is_limited and sizes is None
    further = FurtherFlows(source, layers, criteria, reading)
    flow = further.first_flow() if flow is None else flow
    tables = (flow, distance, linear, coordinates, network)
    rules = (allowed, forbidden, pair_rules, facility_table, location_table)
    values = (*tables, *rules, capacity, sizes, min_load, imbalance)
    given = dict(zip((*TABLES, *RULES, *AMOUNTS, "imbalance"), values, strict=True))
    given |= {"departments": departments, "floor": floor, "max_aspect": max_aspect}
    given |= {"blocked": blocked, "rows": rows, "aisle": aisle, "clearance": clearance}
    given = {role: value for role, value in given.items() if value is not None}

    def titled(problem: Problem) -> Problem:
        if not source and problem.name.lower() in ("flow", "flows"):  # then its folder says more
            problem.title = Path(flow).absolute().parent.name or problem.name
        problem.presentation = problem.presentation._replace(
            heading=title, unit=unit or _unit(reading)
        )
        return problem

    if any(graph is not None for graph in (first, second, truth)):
        if given.keys() & {*AMOUNTS, "imbalance"}:
            raise QapError(
                "Two graphs are matched node for node. For capacities, give one as instance.flow "
                "and the other as instance.network."
            )
        if (
            source is not None
            or topology
            or criteria is not None
            or given.keys() - {"linear", *RULES}
        ):
            raise QapError(
                "Give either instance.first and instance.second, or flows and distances."
            )
        costs = (
            None
            if linear is None
            else read_part(from_own_source("linear", linear, reading), "linear", reading)
        )
        matching = load_matching(
            first,
            second,
            linear=costs,
            layers=entries_of(layers, "layers"),
            truth=truth,
            fixed=fixed,
            best_known=best_known,
            reading=reading,
        )
        open_rule_tables(given, reading)
        return _finished(titled(matching), given, reading)

    published = qaplib.catalogue().get(source.lower()) if isinstance(source, str) else None
    unchanged = (
        best_known is None
        and not (given or maximize or topology)
        and (fixed is None or (isinstance(fixed, Sized) and not len(fixed)))
    )
    named = source or flow
    name = Path(named).name.split(".")[0] if isinstance(named, str | os.PathLike) else ""
    parts = _parts(source, given | ({"topology": topology} if topology else {}), reading)
    if published and unchanged and not parts.pop("is_altered", False):
        best_known = published.best_known
    if is_left_out("capacity", capacity) and sizes is None and imbalance is None:
        parts.pop("sizes", None)
    open_rule_tables(parts, reading)
    if asks_for_blocks(parts):
        others = {"metric": metric, "fixed": fixed, "maximize": maximize}
        others |= {"layers": layers is not None, "criteria": criteria is not None}
        parts |= {key: value for key, value in others.items() if value}
        return titled(block_problem(parts, flow, name or "plan", best_known, reading))
    further.read(parts)
    geometry = Geometry(metric, topology, level_costs, storey_cost)
    matrices = assemble(parts, geometry, reading)
    matrices = matrices._replace(
        flow=with_objects(matrices.flow, flow, sizes),
        distance=with_objects(matrices.distance, distance, coordinates, network, capacity),
    )
    flows, door = with_depot(matrices.flow, matrices.distance, depot, reading)
    if door is not None:
        fixed = [
            *pairs_of(fixed or {}, "fixed must map facilities to locations."),
            (flows.height - 1, door),
        ]
    problem = Problem(
        **matrices._replace(flow=flows)._asdict(),
        fixed=fixed,
        maximize=maximize,
        name=name.lower() if published else name or "problem",
        best_known=parts.get("best_known") if best_known is None else best_known,
        facilities=parts.get("facilities"),
        locations=parts.get("locations"),
    )
    problem.presentation = _presentation(
        flows, storeys_of(matrices.coordinates, problem.locations), door is not None
    )
    if source and unchanged and problem.best_known is None and not parts.keys() & set(RULES):
        problem.best_known = best_known_beside(located(source), problem, reading)
    problem = further.added_to(_finished(titled(problem), parts, reading))
    problem.notices = tuple(dict.fromkeys([*problem.notices, *reading.notices]))
    return problem


def _presentation(flows: Matrix, storeys: np.ndarray | None, has_depot: bool) -> Presentation:
    if not isinstance(flows, Baskets):
        return Presentation(storeys=storeys)
    if flows.are_people:
        return Presentation(members="people", storeys=storeys)
    depot = flows.height - 1 if has_depot else None
    return Presentation(members="articles", picks=flows.picks, depot=depot, storeys=storeys)


def _unit(reading: Reading) -> str | None:
    """Return what the headings of the amounts say, such as "pallets × metres"."""
    said = {role: text for role, text in reading.units.items() if text.lower() not in _NO_UNITS}
    return " × ".join(said.get(role, role) for role in ("flow", "distance")) if said else None


def _finished(problem: Problem, parts: Parts, reading: Reading) -> Problem:
    problem = with_rules(problem, parts, reading)
    problem.account = tuple(reading.account)
    if not problem.capacities:
        names = [*(problem.facilities or ()), *(problem.locations or ())]
        own = [parts.get("flow"), parts.get("facility_table"), *reading.unread]
        found = [unused_size(grid, names, of_facilities=True) for grid in own]
        found += [
            unused_size(parts.get(role), names, False) for role in ("coordinates", "location_table")
        ]
        is_compared = any(
            line.startswith(("instance.allowed: ", "instance.forbidden: "))
            for line in reading.account
        )
        problem.warnings = () if is_compared else tuple(filter(None, found))
        problem.notices += problem.warnings
    return problem


def _columns(**given: Any) -> dict[str, list[str]]:
    found = {}
    for role, names in given.items():
        names = names.split(",") if isinstance(names, str) else names
        if names is None:
            continue
        if not isinstance(names, list | tuple) or not names:
            raise QapError(f"The {role} columns must be a list of headings, as in [From,To,Trips].")
        found[role] = [str(name).strip() for name in names]
    return found


def _parts(source: Any, given: Parts, reading: Reading) -> Parts:
    parts: Parts = {}
    if isinstance(source, str) and source.lower() in qaplib.catalogue():
        parts = _from_qaplib(source.lower(), reading)
    elif source is not None:
        with damage_explained(source):
            parts = from_one_file(source, given, reading)
    for role, value in given.items():
        if is_left_out(role, value) and role != "min_load":  # which may hide in the capacities
            parts.pop(role, None)
        elif role not in TABLES:
            parts[role] = value
        else:
            with damage_explained(value if isinstance(value, str | os.PathLike) else role):
                parts[role] = from_own_source(role, value, reading)
    return parts


def _from_qaplib(name: str, reading: Reading) -> Parts:
    n = qaplib.catalogue()[name].n
    if name in qaplib.GENERATED:
        return dict(zip(("first", "second"), (Matrix(m, name) for m in taillard(n)), strict=True))
    path = qaplib.instance_file(name)
    parts = from_one_file(path, {}, Reading())
    if "first" not in parts or len(parts["first"].values) != n:
        raise QapError(f"{path} is not QAPLIB's {name}, which has n = {n}. Replace or delete it.")
    checksum = qaplib.checksum_of(parts["first"].values, parts["second"].values)
    if checksum != qaplib.catalogue()[name].checksum:
        # The user's own copy may be another form of it, such as one with the matrices exchanged.
        parts["is_altered"] = is_altered = qaplib.is_cached(path)
        fix = "so it has no best-known value. Delete it, and it is fetched again"
        fix = fix if is_altered else "so gaps to its best-known value may mean nothing"
        reading.notices.append(f"{path} has other numbers than QAPLIB's {name}, {fix}.")
    return parts

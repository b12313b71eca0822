"""`load`: a problem from a QAPLIB name, from files, or from tables in memory."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_choice, suggest
from qapexp.problem import qaplib
from qapexp.problem.generators import taillard
from qapexp.problem.graphs.graph import Graph, adjacency
from qapexp.problem.graphs.matching import load_matching
from qapexp.problem.graphs.sources import flows_if_graph
from qapexp.problem.matrix import MAX_SIZE, Matrix, as_matrix
from qapexp.problem.problem import Goal, Pins, Problem
from qapexp.problem.readers import lists
from qapexp.problem.readers.delimited import read_grid
from qapexp.problem.readers.documents import Bundle, damage_explained, find_parts, open_document
from qapexp.problem.readers.grid import Grid, tidy
from qapexp.problem.readers.source import Reading
from qapexp.problem.readers.stacked import read_stacked
from qapexp.problem.readers.tables import read_table
from qapexp.problem.readers.workbook import Workbook
from qapexp.problem.topology import Points, Tree, parse_topology

METRICS = ("euclidean", "rectilinear", "manhattan")
_MATRICES = ("flow", "distance", "linear", "coordinates")
Parts = dict[str, Any]  # by role: a Matrix, a Grid still to be read, names or a number


def load(
    source: str | os.PathLike[str] | None = None,
    *,
    flow: Any = None,
    distance: Any = None,
    linear: Any = None,
    coordinates: Any = None,
    metric: str | None = None,
    fixed: Pins | None = None,
    maximize: bool = False,
    best_known: Goal | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    first: Any = None,
    second: Any = None,
    directed: bool | None = None,
    truth: Any = None,
    topology: str | None = None,
    level_costs: Sequence[float] | None = None,
) -> Problem:
    """Read a problem. `source` is a QAPLIB name, or one file that holds everything.

    `flow`, `distance`, `linear` and `coordinates` are files or tables in memory. When `source`
    is a workbook, .npz or JSON, they may name its sheets, ranges or keys instead.

    `topology` takes the place of distances: `line`, `grid:80x59`, `torus:8x8x8`, or `tree:32x32`
    with `level_costs` from the top. `flow` may then be any graph, too.

    `first` and `second` are instead two graphs to match: files, matrices, lists of edges or
    NetworkX graphs. `directed` says how to take bare edge lists. `truth` holds known pairs of
    nodes, which give the result an `accuracy`.

    What the readers assumed is in the problem's `notices`.
    """
    require_choice("instance.metric", metric or "euclidean", METRICS)
    require_choice("instance.decimal", decimal or "point", ["point", "comma"])
    reading = Reading(decimal, encoding)
    given = dict(zip(_MATRICES, (flow, distance, linear, coordinates), strict=True))
    given = {role: value for role, value in given.items() if value is not None}
    if directed not in (None, True, False):
        raise QapError(f"instance.directed must be true or false, not {directed!r}.")
    if any(graph is not None for graph in (first, second, truth)):
        if source is not None or topology or given.keys() - {"linear"}:
            raise QapError(
                "Give either instance.first and instance.second, or flows and distances."
            )
        costs = None if linear is None else _from_own_source("linear", linear, reading)
        return load_matching(
            first,
            second,
            linear=read_table(costs, reading) if isinstance(costs, Grid) else costs,
            directed=directed,
            truth=truth,
            fixed=fixed,
            best_known=best_known,
            reading=reading,
        )
    parts: Parts = {}
    as_published = False
    if isinstance(source, str) and source.lower() in qaplib.catalogue():
        name = source.lower()
        parts = _from_qaplib(name)
        as_published = not (given or maximize)
    else:
        named = source or given.get("flow")
        name = Path(named).name.split(".")[0] if isinstance(named, str | os.PathLike) else "problem"
        if source is not None:
            with damage_explained(source):
                parts = _from_one_file(source, given, reading)
    for role, value in given.items():
        with damage_explained(value if isinstance(value, str | os.PathLike) else role):
            graph = flows_if_graph(value, directed, reading) if role == "flow" else None
            parts[role] = graph or _from_own_source(role, value, reading)

    if directed is False and isinstance(parts.get("flow"), Grid):
        parts["flow"] = _both_ways(parts["flow"], reading)
    matrices = _assemble(parts, metric, topology, level_costs, reading)
    problem = Problem(
        **matrices,
        fixed=fixed,
        maximize=maximize,
        name=name or "problem",
        best_known=parts.get("best_known") if best_known is None else best_known,
        facilities=parts.get("facilities"),
        locations=parts.get("locations"),
        notices=reading.notices,
    )
    if as_published and not problem.fixed and best_known is None:
        problem.best_known = qaplib.catalogue()[name].best_known
    return problem


def _from_qaplib(name: str) -> Parts:
    n = qaplib.catalogue()[name].n
    if name in qaplib.GENERATED:
        return dict(zip(("first", "second"), (Matrix(m, name) for m in taillard(n)), strict=True))
    path = qaplib.instance_file(name)
    parts = _from_one_file(path, {}, Reading())
    if "first" not in parts or len(parts["first"].values) != n:
        raise QapError(f"{path} is not QAPLIB's {name}, which has n = {n}. Replace or delete it.")
    return parts


def _from_one_file(source: str | os.PathLike[str], given: Parts, reading: Reading) -> Parts:
    """Takes from `given` whatever names a part of this file."""
    path = Path(source).expanduser()
    if isinstance(source, str) and source.isalnum() and not os.path.exists(path):
        if not (found := qaplib.local_file(source)):
            hint = suggest(source, qaplib.catalogue())
            raise QapError(f"'{source}' is neither a QAPLIB instance nor a file.{hint}")
        path = found
    document = open_document(path, reading)
    if isinstance(document, str):
        return dict(read_stacked(document, str(path), reading))
    if not isinstance(document, Bundle):
        if len(getattr(document, "shape", [0] * 3)) != 3 or len(document) not in (2, 3):
            raise QapError(f"{path} holds one array. Give instance.flow and instance.distance.")
        roles = ("first", "second", "linear")
        return {role: as_matrix(m, str(path)) for role, m in zip(roles, document, strict=False)}

    inside = [r for r, v in given.items() if isinstance(v, str) and not os.path.isfile(v)]
    names = find_parts(document, {role: given.pop(role) for role in inside})
    parts = {role: _part(document, role, name) for role, name in names.items() if role not in given}
    if isinstance(document, Workbook):  # a sheet of locations is a list of coordinates
        sites = parts.pop("locations", None)
        if (
            sites
            and "coordinates" not in parts
            and lists.is_coordinate_list(sites.without_blanks())
        ):
            parts["coordinates"] = sites
    for role in ("flow", "distance"):
        if not ({role, "coordinates" if role == "distance" else role} & {*parts, *given}):
            raise QapError(
                f"{path}: nothing is named as the {role}. It has: {', '.join(document.names)}. "
                f"Choose with instance.{role}=NAME."
            )
    return {role: part for role, part in parts.items() if part is not None}


def _part(bundle: Bundle, role: str, name: str) -> Any:
    if isinstance(bundle, Workbook):
        return tidy(bundle.get(name)) if role in (*_MATRICES, "locations") else None
    value, origin = bundle.get(name), f"{bundle.origin}, key '{name}'"
    if value is None or role in _MATRICES:
        return None if value is None else _from_memory(value, origin)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if role != "best_known" and not isinstance(value, list):
        return None  # a count, not names
    return value


def _from_own_source(role: str, source: Any, reading: Reading) -> Matrix | Grid:
    if not isinstance(source, str | os.PathLike):
        return _from_memory(source, role)
    document = open_document(Path(source).expanduser(), reading)
    if isinstance(document, str):
        return tidy(read_grid(document, str(source)))
    if not isinstance(document, Bundle):
        return _from_memory(document, str(source))
    name = document.names[0] if len(document.names) == 1 else find_parts(document, {}).get(role)
    if name is None:
        raise QapError(
            f"{source}: nothing is named as the {role}. It has: {', '.join(document.names)}. "
            f"Give the file as instance.path, and choose with instance.{role}=NAME."
        )
    return _part(document, role, name)


def _from_memory(data: Any, origin: str) -> Matrix | Grid:
    """Frames and lists with columns of names are from,to,amount or name,x,y lists."""
    rows: list[Any] = []
    if hasattr(data, "columns") and len(data.columns) <= 16:
        heading = Grid(origin, [[str(name) for name in data.columns]], [1], "")
        pairs = {"from", "to"} <= {name.lower() for name in heading.rows[0]}
        if pairs or any(isinstance(cell, str) for cell in data.iloc[:1].to_numpy().flat):
            rows = [*heading.rows, *data.to_numpy(dtype=object).tolist()]
    elif isinstance(data, list | tuple) and data:
        if isinstance(data[0], dict) and all(isinstance(record, dict) for record in data):
            rows = [list(data[0]), *([record.get(key) for key in data[0]] for record in data)]
        elif all(isinstance(row, list | tuple) and row for row in data):
            rows = list(data) if isinstance(data[0][0], str) else []
    if not rows:
        return as_matrix(data, origin)
    cells = [[str(cell).strip() for cell in row] for row in rows]
    return tidy(Grid(origin, cells, list(range(1, len(rows) + 1)), ","))


def _assemble(
    parts: Parts,
    metric: str | None,
    topology: str | None,
    level_costs: Sequence[float] | None,
    reading: Reading,
) -> dict[str, Matrix | None]:
    distance: Any = parts.get("distance")
    points: Any = parts.get("coordinates")
    if (
        isinstance(distance, Grid)
        and not points
        and lists.is_coordinate_list(distance.without_blanks())
    ):
        distance, points = None, distance
    if isinstance(points, Grid):
        points = lists.read_coordinates(points.without_blanks(), reading)
    flow = parts.get("flow") or parts.get("first")
    if flow is None or not (distance or points or topology or "second" in parts):
        raise QapError(
            "A problem needs instance.path, or instance.flow with instance.distance, "
            "instance.coordinates or instance.topology."
        )
    if topology and (distance or points or "second" in parts):
        raise QapError("instance.topology takes the place of distances. Give instance.flow alone.")
    if level_costs is not None and not topology:
        raise QapError("instance.level_costs needs a tree as instance.topology.")
    flow = _square(flow, reading, distances=False)
    if topology:
        shape = parse_topology(topology, flow.height, level_costs)
        distance = Matrix(shape, f"instance.topology={topology}")
        points = Matrix(shape.drawing(), distance.origin)
        if isinstance(shape, Tree) and level_costs is None:
            reading.notices.append(
                "Distances count the tree's hops. Set others with instance.level_costs."
            )
    elif distance:
        distance = _mirrored(_square(distance, reading, distances=True), reading)
    elif "second" in parts:
        distance = parts["second"]
        if _is_triangle(distance.values):
            reading.notices.append(
                f"{distance.origin}: the second matrix is triangular and was taken as given. "
                "If it holds distances to mirror, put the comment `# distance` above it."
            )
    else:
        distance = _measured(points, metric, reading)
    linear = parts.get("linear")
    if isinstance(linear, Grid):
        linear = read_table(linear, reading, (flow.height, distance.height))
    return {"flow": flow, "distance": distance, "linear": linear, "coordinates": points}


def _square(part: Matrix | Grid, reading: Reading, distances: bool) -> Matrix:
    if isinstance(part, Matrix):
        return part.square()
    if lists.is_pair_list(core := part.without_blanks()):
        return lists.read_pairs(core, reading, distances)
    return read_table(part, reading).square()


def _both_ways(grid: Grid, reading: Reading) -> Matrix:
    flows = _square(grid, reading, distances=False)
    if not lists.is_pair_list(grid.without_blanks()):
        return flows
    return adjacency([replace(Graph.from_matrix(flows), directed=None)], False, reading.notices)[0]


def _is_triangle(values: np.ndarray) -> bool:
    return bool(np.triu(values, 1).any() != np.tril(values, -1).any())


def _mirrored(matrix: Matrix, reading: Reading) -> Matrix:
    if matrix.height > MAX_SIZE:
        return matrix
    values = (matrix := matrix.dense()).values
    apart = ~np.eye(len(values), dtype=bool)
    # With rows and columns in different orders, a triangle is scattered but still half-filled.
    one_way = len(values) > 1 and ((values != 0) != (values.T != 0))[apart].all()
    if not (one_way or _is_triangle(values)):
        return matrix
    reading.notices.append(
        f"{matrix.origin}: the distances are triangular, and were mirrored. To match two "
        "directed graphs, use instance=graphs."
    )
    return replace(matrix, values=values + values.T * apart)


def _measured(points: Matrix, metric: str | None, reading: Reading) -> Matrix:
    if (points := points.dense()).values.shape[1] > 3:
        raise QapError(f"{points.origin}: expected a row of x, y and perhaps z for each location.")
    if metric is None:
        reading.notices.append(
            "Distances are straight lines. For travel along aisles, set "
            "instance.metric=rectilinear."
        )
    distances = Points(points.values, straight=metric in (None, "euclidean"))
    return Matrix(distances, points.origin, points.rows, points.rows)

"""Reads two graphs, and any true pairs of their nodes, as a matching problem."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels
from qapexp.problem.matching import Matching
from qapexp.problem.matrix import Matrix, with_size
from qapexp.problem.problem import Goal, Pins
from qapexp.reading.arrays import NPY_MARK
from qapexp.reading.graphs.graph import adjacency
from qapexp.reading.layers import FurtherFlow, with_names
from qapexp.reading.own_labels import note_order, with_objects
from qapexp.reading.parts import read_graph
from qapexp.reading.source import Reading, decode, read_bytes
from qapexp.reading.tables.body import canonical
from qapexp.reading.tables.delimited import read_grid
from qapexp.reading.tables.grid import used
from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.remarks import without_remarks


def load_matching(
    first: Any,
    second: Any,
    *,
    linear: Matrix | None,
    layers: list[FurtherFlow],
    truth: Any,
    fixed: Pins | None,
    best_known: Goal | None,
    reading: Reading,
) -> Matching:
    if first is None or second is None:
        raise QapError("Matching needs two graphs: set instance.first and instance.second.")
    graphs = [read_graph(first, "first", reading), read_graph(second, "second", reading)]
    a, b = adjacency(graphs, reading.directed, reading.notices)
    a, b = (with_objects(graph, source) for graph, source in [(a, first), (b, second)])
    pairs = [_layer(each, reading) for each in layers]
    for pair in pairs:  # a node may have edges in only some of the layers
        a, b = with_names(a, pair[0].rows), with_names(b, pair[1].rows)
    note_order(linear, (a, b), reading)
    if a.height != b.height:
        reading.notices.append(
            f"The graphs have {a.height:,} and {b.height:,} nodes, so "
            f"{abs(a.height - b.height):,} of the larger stay unmatched."
        )
    if linear is not None and a.height > b.height == linear.values.shape[1]:
        linear = linear.dense().ordered(a.rows, b.rows)
        linear = Matrix(np.pad(linear.values, ((0, 0), (0, a.height - b.height))), linear.origin)
    known = None if truth is None else _true_pairs(truth, a, b, reading)
    stems = [Path(graph.origin).name.split(".")[0] for graph in graphs]
    problem = Matching(
        a,
        b,
        layers=[(_sized(one, a), _sized(other, b)) for one, other in pairs],
        linear=linear,
        fixed=fixed,
        name="-".join(stems),
        best_known=best_known,
        notices=reading.notices,
    )
    problem.truth = known
    return problem


def _layer(given: FurtherFlow, reading: Reading) -> list[Matrix]:
    if given.distance is None:
        raise QapError("Each layer of a matching is two graphs, as in calls_a.csv:calls_b.csv.")
    graphs = [
        read_graph(each, role, reading)
        for each, role in zip(given[1:], ("first", "second"), strict=True)
    ]
    return list(adjacency(graphs, reading.directed, reading.notices))


def _sized(layer: Matrix, whole: Matrix) -> Matrix:
    if not whole.rows and layer.height < whole.height:
        return replace(layer, values=with_size(layer.values, whole.height))
    return with_names(layer, whole.rows)


def _true_pairs(source: Any, first: Matrix, second: Matrix, reading: Reading) -> dict[int, int]:
    """Read the known pairs of nodes from a file of two columns, a mapping or a list.

    Nodes go by name where they have names.
    """
    origin = str(source) if isinstance(source, str | os.PathLike) else "truth"
    pairs = _listed_pairs(source, origin, reading)
    left, right = (_index(matrix.rows, matrix.height) for matrix in (first, second))
    known = [(left[a], right[b]) for a, b in pairs if a in left and b in right]
    strangers = [(a, b) for a, b in pairs if a not in left or b not in right]
    if (
        strangers
        and strangers[0] == pairs[0]
        and pairs[0][0] not in left
        and pairs[0][1] not in right
    ):
        strangers.pop(0)  # a header
    if len(strangers) >= len(known):
        example = f", such as {' and '.join(strangers[0])}," if strangers else ""
        raise QapError(
            f"{origin}: its pairs{example} do not name the graphs' nodes. Give a node of "
            f"{first.origin}, then one of {second.origin}, on each line."
        )
    if strangers:
        reading.notices.append(
            f"{origin}: {len(strangers):,} pair(s), such as {' and '.join(strangers[0])}, name a "
            "node that its graph lacks, and were left out."
        )
    if len(dict(known)) < len(set(known)):
        raise QapError(f"{origin} gives a node two partners. Keep one of them.")
    return dict(known)


def _index(names: Labels | None, n: int) -> dict[str, int]:
    return {name: k for k, name in enumerate(names or map(str, range(n)))}


def _listed_pairs(source: Any, origin: str, reading: Reading) -> list[tuple[str, str]]:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        data = read_bytes(path, sized=False)
        is_array = data.startswith(NPY_MARK)
        source = (
            np.load(path) if is_array else _rows(decode(data, origin, reading), origin, reading)
        )
        if not is_array and source and source[0][0] == "":  # a column that counts the rows
            source = [row[1:] for row in source]
    elif hasattr(source, "to_numpy"):
        source = source.to_numpy(dtype=object)
    try:
        rows = source.items() if isinstance(source, Mapping) else source
        return [(canonical(str(a)), canonical(str(b))) for a, b in rows]
    except (TypeError, ValueError):
        raise QapError(f"{origin} must hold pairs: a node of each graph, in two columns.") from None


def _rows(text: str, origin: str, reading: Reading) -> list[list[str]]:
    grid = without_remarks(read_grid(text, origin), ParsedTable(origin, "truth", reading))
    return list(filter(used, grid.rows))

"""A part that has been read, in the form that its role needs: flows, a graph or a network."""

from dataclasses import replace

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import Matrix, as_numbers, check_size
from qapexp.reading.graphs.graph import Graph, adjacency
from qapexp.reading.source import Reading

_SPARSE_FROM = 1024  # facilities of a planner's list


def as_flows(part: Matrix | Graph, reading: Reading) -> Matrix:
    """A list of amounts is directed unless it says otherwise, and its rows add up."""
    if isinstance(part, Matrix):
        return part
    graph, directed = replace(part, is_table=part.is_table or part.tallied), reading.directed
    if graph.tallied and graph.weights is None:
        reading.notices.append(f"{graph.origin}: it has no amounts, so each row counts 1.")
        graph = replace(graph, weights=np.ones(len(graph.tails), np.int64))
    if graph.directed is None and graph.weights is not None and not graph.hint:
        if directed is None and not graph.tallied:
            reading.notices.append(
                f"{graph.origin} was read as a list of from, to and amount. If each flow goes both "
                "ways, set instance.directed=false."
            )
        graph = graph if directed is False else replace(graph, directed=True)
    flows = adjacency([graph], directed, reading.notices)[0]
    return flows.dense() if graph.tallied and graph.directed and graph.n <= _SPARSE_FROM else flows


def as_graph(part: Matrix | Graph, reading: Reading) -> Graph:
    """The rows and columns of a matrix may name different nodes."""
    if isinstance(part, Graph):
        return part
    rows, columns = part.rows, part.columns
    if not (rows and columns and set(rows) != set(columns)):
        return Graph.from_matrix(part.square())
    index = {name: k for k, name in enumerate(dict.fromkeys(rows + columns))}
    reading.notices.append(
        f"{part.origin}: its rows and columns name different nodes, {len(index):,} in all."
    )
    graph = Graph.from_matrix(part)
    heads = np.array([index[name] for name in columns])[graph.heads]
    return replace(graph, n=len(index), names=tuple(index), heads=heads)


def as_network(graph: Graph, reading: Reading) -> Matrix:
    """The lengths of its shortest paths. An edge that does not say otherwise goes both ways."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path

    check_size(graph.n, graph.origin)
    lengths = np.ones(len(graph.tails)) if graph.weights is None else graph.weights.astype(float)
    if (lengths < 0).any():
        raise QapError(f"{graph.origin}: an edge has a negative length. Correct it.")
    # Of parallel edges the shortest counts, where a sparse matrix would add them up.
    order = np.argsort(lengths, kind="stable")
    kept = order[np.unique((graph.tails * graph.n + graph.heads)[order], return_index=True)[1]]
    ends = graph.tails[kept].astype(np.int32), graph.heads[kept].astype(np.int32)
    one_way = graph.directed if graph.directed is not None else graph.hint and graph.hint.directed
    distances = shortest_path(csr_array((lengths[kept], ends), (graph.n,) * 2), "D", bool(one_way))
    for start, end in np.argwhere(np.isinf(distances))[:1].tolist():
        a, b = (graph.names[k] if graph.names else k for k in (start, end))
        raise QapError(f"{graph.origin}: no path leads from {a} to {b}. Add an edge.")
    ways = "in their direction only" if one_way else "both ways"
    reading.notices.append(f"{graph.origin}: distances are shortest paths, along its edges {ways}.")
    table = as_numbers(distances, graph.origin)
    return Matrix(table, graph.origin, graph.labels, graph.labels, is_graph=True)

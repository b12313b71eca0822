"""LEDA's native graph format, from its user manual.

After `LEDA.GRAPH` come the types of the nodes' and edges' data, and -1 if the graph is directed or
-2 if not. Then come n, a `|{data}|` for each node, m, and `source target reversal |{data}|` for
each edge. Old files lack the line with the direction.
"""

import re
from dataclasses import replace

from qapexp.reading.formats.common import Document, Edges, counted_from_one, names_from
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?:[ \t]*(?:#.*)?\n)*\s*LEDA\.GRAPH"
_NODE = re.compile(r"\|\{(.*)\}\|")
_EDGE = re.compile(r"(\d+)\s+(\d+)\s+(\d{1,18})\s+\|\{(.*)\}\|")
_NUMERIC = re.compile(r"(unsigned\W?)?(int|integer|long|short|float|double|real)")


def read(document: Document) -> Graph:
    lines = list(document.lines("#"))
    if len(lines) < 5 or lines[0][1] != "LEDA.GRAPH":
        raise document.fault(None, "its header is missing or truncated", "Copy it again")
    for number, kind in lines[1:3]:
        if not kind[0].isalpha():
            raise document.unexpected(number, kind, "a type, such as void or string")
    direction = {"-1": True, "-2": False}.get(lines[3][1])
    if direction is None and document.reading.directed is None:
        fix = "Add it, or set instance.directed=true or false"
        raise document.fault(lines[3][0], "it lacks the -1 for directed or -2 for undirected", fix)
    (number, size), *rest = lines[3 + (direction is not None) :]
    n = document.size(number, size)
    labels: list[str] = []
    while len(labels) < len(rest) and (node := _NODE.fullmatch(rest[len(labels)][1])):
        labels.append(node[1])
    document.require_count("nodes", n, len(labels))
    if len(rest) == n:
        raise document.fault(None, "it ends before the number of edges", "Copy it again")
    edges = []
    for number, line in rest[n + 1 :]:
        if not (edge := _EDGE.fullmatch(line)):
            raise document.unexpected(number, line, "an edge such as `1 2 0 |{}|`")
        edges.append((number, edge))
    document.require_count("edges", document.count(*rest[n], "the number of edges"), len(edges))

    # Programs that have no use for the edges' data fill in zeros.
    data = {edge[4].strip() for _, edge in edges} - {"", "0"}
    weighted = bool(data and _NUMERIC.fullmatch(lines[2][1]))
    if any(edge[4].strip() for _, edge in edges) and not weighted:
        document.note("every edge counts 1, as the edges' data are all 0 or not of a numeric type.")
    found = Edges(document)
    for k, (number, edge) in enumerate(edges, 1):
        if direction is False and 0 < int(edge[3]) < k:
            continue  # the other half of an earlier edge
        tail, head = (document.index(number, edge[end], n) for end in (1, 2))
        weight = document.number(number, edge[4].strip()) if weighted else 1
        found.add(tail, head, weight, direction is not False)
    graph = found.graph(names_from(labels, counted_from_one(n), document))
    if direction is None:
        return replace(graph, directed=None, weights=graph.weights if weighted else None)
    return graph

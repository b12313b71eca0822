"""The graph formats of the DIMACS implementation challenges, and PACE's, which follow them.

`c` starts a comment, and `p KIND n m` gives the counts. `e u v` is an edge and `a u v w` an arc,
with nodes counted from 1. Other letters describe nodes. PACE leaves the `e` out.
"""

from dataclasses import replace

import numpy as np

from qapexp.reading.formats.common import Document, counted_from_one
from qapexp.reading.graphs.graph import Graph, Hint

BANNER = r"(?:[ \t]*(?:[c#%].*)?\n)*+[ \t]*p[ \t]+[a-zA-Z]\w*([ \t]+\d+){2,3}[ \t]*(\n|$)"
_OF_NODES = ("n", "v", "d", "x")
_WEIGHED = ("edge", "col", "clq")  # the kinds in which `n v w` gives a node's weight
_PACE = ("tw", "td", "ds", "cep", "tww")
_NO_GRAPHS = {"cnf": "a SAT formula", "wcnf": "a SAT formula", "min": "a minimum-cost flow problem"}


def read(document: Document) -> Graph:
    lines = document.lines(("c", "#", "%"))
    number, line = next(lines, (1, ""))
    header = line.split()
    if header[1:2] and header[1] in _NO_GRAPHS:
        cause = f"it holds {_NO_GRAPHS[header[1]]}, not a graph with one weight on each edge"
        raise document.fault(number, cause, "Save the edges as a from,to,amount list")
    if len(header) < 4 or header[0] != "p":
        raise document.unexpected(number, line, "a line such as `p edge 5 6`")
    n = document.size(number, header[2])
    pairs, weights, shape, described = [], [], None, 0
    sizes: list[str | None] = [None] * n if document.reading.takes_node_weights else []
    for number, line in lines:
        letter, *words = (["e"] if header[1] in _PACE else []) + line.split()
        if letter in ("n", "v") and len(words) == 2 and header[1] in _WEIGHED and sizes:
            sizes[document.index(number, words[0], n)] = words[1]
            continue
        if letter in _OF_NODES and words:
            described += 1
            continue
        shape = shape or (letter, len(words))
        if letter not in ("e", "a") or len(words) not in (2, 3) or (letter, len(words)) != shape:
            raise document.unexpected(number, line, "an edge like the others, such as `e 1 2`")
        pairs.append([document.index(number, word, n) for word in words[:2]])
        weights += [document.number(number, word) for word in words[2:]]
    tails, heads = np.array(pairs, np.int64).reshape(-1, 2).T
    arcs = shape is not None and shape[0] == "a"
    hint = Hint(arcs, f"as DIMACS's {'arcs' if arcs else 'edges'} are")
    amounts = np.array(weights) if weights else None
    graph = Graph(document.origin, n, counted_from_one(n), tails, heads, amounts, None, hint)
    declared = document.count(None, header[3])
    # Some files count an edge once, and list it in both directions.
    if arcs or len(pairs) != 2 * declared or not graph.is_symmetric() or (tails == heads).any():
        document.require_count("edges", declared, len(pairs))
    if described:
        document.note(f"{described:,} line(s) that describe nodes were left out.")
    return replace(graph, node_weights=document.node_weights(sizes))

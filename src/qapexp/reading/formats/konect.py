"""KONECT's out.* files, from its handbook.

The first line says `% sym`, `% asym` or `% bip`, and what the weights are. The second may give the
numbers of lines and of the nodes on either side. Each edge is `from to [weight [time]]`, counted
from 1. In a bipartite graph each side counts its own nodes.
"""

import re
from dataclasses import replace

import numpy as np

from qapexp.problem.labels import Labels
from qapexp.problem.matrix import MAX_SPARSE_SIZE, check_size
from qapexp.reading.formats.common import Document, counted_from_one, two_modes
from qapexp.reading.graphs.graph import Graph

BANNER = r"\s*%[ \t]*(sym|asym|bip)[ \t]*(\w*(weighted|signed)|positive|dynamic|\n)"
_HEADER = re.compile(r"\s*%\s*(sym|asym|bip)\b[ \t]*(\w*)")
_COUNTS = re.compile(r"^[ \t]*%((?:[ \t]*\d+\b){1,3})[ \t]*$", re.MULTILINE)


def read(document: Document) -> Graph:
    if not (header := _HEADER.match(document.text)):
        raise document.fault(1, "it must start with `% sym`, `% asym` or `% bip`")
    (kind, weighting), stated = header.groups(), _COUNTS.search(document.text, 0, 4096)
    counts = stated[1].split() if stated else []
    if weighting == "dynamic":
        raise document.fault(1, "its edges come and go over time", "Keep those of one moment")
    columns = document.columns(0, [2, 3, 4])
    if counts:
        document.require_count("edges", document.count(2, counts[0]), len(columns[0]))
    if not len(columns[0]) and len(counts) < 2:
        raise document.fault(None, "it holds no edges")
    if kind == "bip":
        left, tails = _nodes(document, columns[0], counts[1:2])
        right, heads = _nodes(document, columns[1], counts[2:3])
        names, heads = two_modes(left, right), heads + len(left)
    else:
        names, ends = _nodes(
            document, np.r_[columns[0], columns[1]], sorted(counts[1:], key=int)[-1:]
        )
        tails, heads = ends.reshape(2, -1)
    check_size(len(names), document.origin, MAX_SPARSE_SIZE)
    if len(columns) == 4:
        document.note("the edges' times were left out.")
    weights = columns[2] if len(columns) > 2 else np.ones(len(tails), np.int64)
    directed = np.full(len(tails), kind == "asym")
    graph = Graph.declared(document.origin, names, tails, heads, weights, directed)
    simple = weighting in ("unweighted", "") and len(columns) == 2  # no edge is there twice
    return replace(graph, weights=None) if simple else graph


def _nodes(document: Document, column: np.ndarray, size: list[str]) -> tuple[Labels, np.ndarray]:
    """Return the nodes that are declared, or else those that the edges name, and their indices."""
    if size:
        n = document.size(2, size[0])
        return counted_from_one(n), document.indices(column, n)
    numbers, indices = np.unique(document.indices(column + 1, 2**53), return_inverse=True)
    return tuple(map(str, numbers.tolist())), indices

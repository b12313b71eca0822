"""Scotch's source graphs, from its user's guide. Line ends mean nothing in them.

The header is 0, the numbers of nodes and of arcs, the first node's number, and three flags: for
labels, edge weights and node weights. Each node then has its label and weight if so flagged, its
degree, and its neighbours, each after the edge's weight if so flagged.
"""

from dataclasses import replace

import numpy as np

from qapexp.reading.formats.common import Document
from qapexp.reading.graphs.graph import Graph

BANNER = r"\s*0\s+\d+\s+\d+\s+\d+\s+0[01]{2}\s|\s*0\s*\n\d+\s+\d+\s*\n[01]\s+1[01]{2}\s*\n"
START = r"\s*0\s+\d+\s+\d+\s+\d+\s+[01]{1,3}\s"  # the flags may lack their leading zeros


def read(document: Document) -> Graph:
    words = document.text.split()
    if len(words) < 5 or words[0] != "0" or not words[3].isdecimal() or words[4].strip("01"):
        wanted = "the header of a source graph, which starts with 0; a mesh starts with 1"
        raise document.unexpected(1, " ".join(words[:5]), wanted)
    n, base = document.size(None, words[1]), document.count(None, words[3])
    labelled, weighted, loaded = (flag == "1" for flag in words[4].zfill(3)[-3:])
    numbers = [document.count(None, word, "a whole number") for word in words[5:]]
    labels: list[int] = []
    degrees, arcs, loads, at = [], [], [], 0
    while at < len(numbers):
        first = at + labelled + loaded + 1
        if first > len(numbers) or first + numbers[first - 1] * (1 + weighted) > len(numbers):
            raise document.fault(None, f"it ends within node {len(labels) + 1:,}", "Copy it again")
        labels.append(numbers[at] if labelled else base + len(labels))
        loads += numbers[at + labelled : first - 1]
        degrees.append(numbers[first - 1])
        at = first + degrees[-1] * (1 + weighted)
        arcs += numbers[first:at]
    document.require_count("nodes", n, len(labels))
    document.require_count("arcs", document.count(None, words[2]), sum(degrees))
    index = {label: k for k, label in enumerate(labels)}
    if len(index) < n or not index.keys() >= set(neighbours := arcs[weighted :: 1 + weighted]):
        raise document.fault(None, "a label comes twice, or a neighbour is no node")
    heads = np.array([index[label] for label in neighbours], np.int64)
    weights = np.array(arcs[::2], np.int64) if weighted else None
    names = tuple(map(str, labels))
    graph = Graph(document.origin, n, names, np.repeat(np.arange(n), degrees), heads, weights)
    document.require_both_ways(graph)
    if loaded and document.reading.takes_node_weights:
        return replace(graph, node_weights=np.array(loads))
    if loaded:
        document.note("its nodes' weights were left out.")
    return graph

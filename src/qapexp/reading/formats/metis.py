"""METIS's graph format, from its manual: `n m [fmt [ncon]]`, then a line for each node.

That line has the node's size and weights if `fmt` says so, and then its neighbours, counted from 1,
each perhaps with the edge's weight. Every edge is listed at both of its nodes.
"""

import re
from dataclasses import replace

import numpy as np

from qapexp.errors import QapError
from qapexp.reading.formats.common import Document, counted_from_one
from qapexp.reading.graphs.graph import Graph

_TOP = re.compile(r"(?:[ \t]*(?:%.*)?\n)*(.*)\n?")
_HEADER = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+([01]{1,3})(?:\s+([0-9]{1,4}))?)?\s*")


def might_be(text: str) -> bool:
    """Whether it has a header, and at least that many lines. It has no banner to go by."""
    header = (top := _TOP.match(text)) and _HEADER.fullmatch(top[1])
    if not (top and header):
        return False
    lines = text.count("\n", top.end()) - text.count("\n%", top.end() - 1) + 1
    return lines - (len(text) - len(text.rstrip())) <= int(header[1]) <= lines


def is_edge_list(text: str) -> bool:
    """Edge lists are called .graph too. Their lines are alike, and do not add up as METIS's do."""
    header = (top := _TOP.match(text)) and _HEADER.fullmatch(top[1])
    if not (top and header):
        return bool(top and len(top[1].split()) > 1) or "\n" in text.strip()
    widths = [len(line.split()) for line in text[top.end() :].split("\n") if line[:1] not in "%"]
    n, m = int(header[1]), int(header[2])
    alike = len(set(widths) - {0}) == 1
    return alike and len(widths) > n and max(widths) * n != 2 * m


def read(document: Document) -> Graph:
    top = _TOP.match(document.text)
    assert top
    if not (header := _HEADER.fullmatch(top[1])):
        raise document.unexpected(None, top[1], "the numbers of nodes and edges")
    n, flags = document.size(None, header[1]), (header[3] or "").zfill(3)
    lines = [line for line in document.text[top.end() :].split("\n") if not line.startswith("%")]
    filled = len(lines) - next((k for k, line in enumerate(reversed(lines)) if line.strip()), 0)
    if not filled <= n <= len(lines):  # nodes without edges have blank lines
        document.require_count("nodes", n, filled)
    skipped = (flags[0] == "1") + (flags[1] == "1") * (int(header[4] or 0) or 1)
    graph = _parse(document, lines[:n], skipped, weighted=flags[2] == "1")
    document.require_count("ends of edges", 2 * int(header[2]), len(graph.tails))
    document.require_both_ways(graph)
    if flags[1] == "1" and document.reading.takes_node_weights:
        if int(header[4] or 1) > 1:
            raise QapError(
                f"{document.origin} gives each node {header[4]} weights, but a facility has one "
                "size. Give that as instance.sizes."
            )
        sizes = [line.split(None, skipped)[skipped - 1] for line in lines[:n]]
        graph = replace(graph, node_weights=np.array(sizes, np.int64))
    told = "; its nodes' weights were left out" if skipped and graph.node_weights is None else ""
    document.reading.notices.append(f"{document.origin} was read as a METIS graph{told}.")
    return graph


def _parse(document: Document, lines: list[str], skipped: int, weighted: bool) -> Graph:
    n, rows = len(lines), [line.split() for line in lines]
    counts = np.array([len(row) - skipped for row in rows], np.int64)
    try:
        numbers = np.array([word for row in rows for word in row[skipped:]], np.int64)
        np.array([word for row in rows for word in row[:skipped]], np.int64)
    except (ValueError, OverflowError):
        raise document.fault(None, "it holds something other than whole numbers") from None
    stride = 1 + weighted
    tails, heads = np.repeat(np.arange(n), counts.clip(0))[::stride], numbers[::stride] - 1
    faulty = [*np.flatnonzero((counts % stride > 0) | (counts < 0))[:1]]
    for node in faulty or tails[(heads < 0) | (heads >= n)][:1]:
        wanted = f"neighbours from 1 to {n}" + (", each with a weight" if weighted else "")
        raise QapError(f"{document.origin}, node {node + 1}: METIS expects {wanted}.")
    weights = numbers[1::2] if weighted else None
    return Graph(document.origin, n, counted_from_one(n), tails, heads, weights)

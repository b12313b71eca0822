"""METIS's graph format: `n m [fmt [ncon]]`, then each node's neighbours on a line, from 1."""

import re

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SPARSE_SIZE, check_size
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.source import Reading

SUFFIXES = {".graph", ".metis", ".chaco", ".mgraph"}
_HEADER = re.compile(r"\s*(\d+)\s+(\d+)(?:\s+([01]{1,3})(?:\s+(\d+))?)?\s*")


def read_metis(text: str, origin: str, reading: Reading, by_suffix: bool) -> Graph | None:
    """None if the text is something else. Without the suffix, only a flawless file counts."""
    top = re.match(r"(?:[ \t]*(?:%.*)?\n)*(.*)\n?", text)
    if not top or not (header := _HEADER.fullmatch(top[1])):
        return None
    n, m, flags = int(header[1]), int(header[2]), (header[3] or "").zfill(3)
    lines = [line for line in text[top.end() :].split("\n") if not line.startswith("%")]
    filled = len(lines) - next((k for k, line in enumerate(reversed(lines)) if line.strip()), 0)
    # An edge list in a file called .graph is read as an edge list.
    listed = len({len(line.split()) for line in lines[:filled]}) == 1 and filled != n
    if (listed and filled > n) or not (by_suffix or filled <= n <= len(lines)):
        return None
    try:
        check_size(n, f"{origin}, header", MAX_SPARSE_SIZE)
        if not filled <= n <= len(lines):
            raise QapError(f"{origin}: its header says {n:,} nodes, but {filled:,} lines follow.")
        skipped = (flags[0] == "1") + (flags[1] == "1") * int(header[4] or 1)
        graph = _parse(lines[:n], origin, skipped, weighted=flags[2] == "1")
        if len(graph.tails) != 2 * m or ((matrix := graph.listed()) != matrix.T).nnz:
            raise QapError(
                f"{origin}: its header says {m:,} edges, each to be listed at both its nodes, but "
                f"the {len(graph.tails):,} neighbours do not fit that. Is it truncated?"
            )
    except QapError:
        if by_suffix:
            raise
        return None
    told = "; its nodes' weights were left out" if skipped else ""
    reading.notices.append(f"{origin} was read as a METIS graph{told}.")
    return graph


def _parse(lines: list[str], origin: str, skipped: int, weighted: bool) -> Graph:
    n, rows = len(lines), [line.split()[skipped:] for line in lines]
    counts = np.array([len(row) for row in rows], np.int64)
    try:
        numbers = np.array([word for row in rows for word in row], np.int64)
    except (ValueError, OverflowError):
        raise QapError(f"{origin}: a METIS graph holds only whole numbers.") from None
    tails, heads = np.repeat(np.arange(n), counts)[:: 1 + weighted], numbers[:: 1 + weighted] - 1
    faulty = [*np.flatnonzero(counts % (1 + weighted))[:1], *tails[(heads < 0) | (heads >= n)][:1]]
    if faulty:
        wanted = f"neighbours from 1 to {n}" + (", each with a weight" if weighted else "")
        raise QapError(f"{origin}, node {faulty[0] + 1}: expected {wanted}.")
    return Graph(origin, n, counted_from_one(n), tails, heads, numbers[1::2] if weighted else None)


def counted_from_one(n: int) -> tuple[str, ...]:
    return tuple(map(str, range(1, n + 1)))

"""The Trivial Graph Format, as yEd reads it.

Each node has a line with its id and perhaps a label. A line with only `#` follows, and then a line
for each edge, with two ids and perhaps a label. The format does not say whether edges are directed.
"""

import re

import numpy as np

from qapexp.reading.formats.common import Document, Nodes
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.numbers import is_number


def is_likely(text: str) -> bool:
    """Whether a lone `#` follows lines that each start with another word."""
    mark = re.search(r"\n#[ \t]*\n\s*[^#\s]", text) if "#" in text else None
    ids = (
        [line.split()[0] for line in text[: mark.start()].split("\n") if line.strip()]
        if mark
        else []
    )
    return len(set(ids)) == len(ids) > 1 and not any(re.search("^[#%]|[,;]", each) for each in ids)


def read(document: Document) -> Graph:
    nodes, lines = Nodes(document), document.lines()
    for number, line in lines:
        if line == "#":
            break
        nodes.add(number, *line.split(maxsplit=1))
    else:
        raise document.fault(None, "no line with `#` ends its nodes", "Is it truncated? Add one")
    if not nodes.ids:
        raise document.fault(None, "it lists no nodes above its `#`")
    pairs, labels = [], []
    for number, line in lines:
        if len(words := line.split(maxsplit=2)) < 2:
            raise document.unexpected(number, line, "two nodes")
        pairs.append([nodes.index(number, word) for word in words[:2]])
        labels.append((number, "".join(words[2:])))
    weights = None
    if labels and all(is_number(label) for _, label in labels):
        weights = np.array([document.number(*label) for label in labels])
        document.note("the edges' labels are all numbers, and were read as their weights.")
    elif any(label for _, label in labels):
        document.note("the edges' labels were left out, so every edge counts 1.")
    tails, heads = np.array(pairs, np.int64).reshape(-1, 2).T
    return Graph(document.origin, len(nodes.ids), nodes.names(), tails, heads, weights, None)

"""Cytoscape's simple interaction format, from its manual.

A line is a node, a kind of interaction and one or more partners, or else a node alone. Tabs
separate them if the file has any, and otherwise spaces do. The format has no weights, and no
direction.
"""

import numpy as np

from qapexp.reading.formats.common import Document
from qapexp.reading.graphs.graph import Graph, Hint

# The kinds of interaction that the manual lists, on every line that has a partner.
_KIND = r"[\t ]+(?:pp|pd|pr|rc|cr|gl|pm|mp)[\t ]+"
BANNER = rf"(?=(?s:.*?){_KIND})\s*(?:\S+(?:{_KIND}[^\d\s].*)?[\t ]*\n+){{3,}}+.*\Z"


def read(document: Document) -> Graph:
    separator = "\t" if any("\t" in line for _, line in document.lines()) else None
    nodes: dict[str, int] = {}
    pairs, kinds = [], set()
    for number, line in document.lines():
        words = [word.strip() for word in line.split(separator) if word.strip()]
        if len(words) == 2:
            raise document.unexpected(number, line, "a node, a kind of interaction and a partner")
        node, *partners = (nodes.setdefault(name, len(nodes)) for name in words[:1] + words[2:])
        pairs += [(node, partner) for partner in partners]
        kinds.update(words[1:2])
    if not pairs:
        raise document.fault(None, "it has no line with an interaction")
    if len(kinds) > 1:
        document.note(f"its {len(kinds):,} kinds of interaction all count alike.")
    tails, heads = np.array(pairs).T
    hint = Hint(False, "as SIF gives no direction")
    return Graph(document.origin, len(nodes), tuple(nodes), tails, heads, None, None, hint)

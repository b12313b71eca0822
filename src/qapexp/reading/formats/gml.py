"""GML, from Himsolt's report "GML: A portable Graph File Format".

A file is a list of keys and values, and a value is a number, a string or a list in brackets. The
key `graph` holds a `node` for each node, an `edge` for each edge, and `directed 1` if it is
directed. An edge may say that for itself.
"""

import html
import re
from typing import NamedTuple

from qapexp.reading.formats.common import Document, Edges, Nodes
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?m)(?:.*\n){0,40}?\s*(?:Creator\s+\".*\"\s*)?graph\s*\["
_TOKEN = re.compile(r'"[^"]*"|#.*|[\[\]\n]|[^\s\[\]]+')
_KEY = re.compile(r"[A-Za-z_]\w*")
_NUMBER = re.compile(r"[+-]?([\d.]+([eE][+-]?\d+)?|inf|nan)", re.IGNORECASE)
_ENTITY = re.compile(r"&(#\d+|#x[0-9a-fA-F]+|\w+);")
_DRAWING = {"id", "source", "target", "key", "label", "directed", "graphics", "LabelGraphics"}


class _Item(NamedTuple):
    line: int
    key: str
    value: str  # "" for a list
    items: list["_Item"]

    def all(self, key: str) -> list["_Item"]:
        return [item for item in self.items if item.key == key]

    def get(self, key: str) -> str | None:
        return next((item.value for item in self.items if item.key == key), None)


def read(document: Document) -> Graph:
    graphs = _parse(document).all("graph")
    if len(graphs) != 1:
        raise document.fault(None, f"it holds {len(graphs)} graphs", "Keep one in each file")
    graph, nodes, edges = graphs[0], Nodes(document), Edges(document)
    if (directed := graph.get("directed")) not in (None, "0", "1"):
        raise document.unexpected(None, str(directed), "`directed 0` or `directed 1`")
    for item in [*graph.all("node"), *graph.all("edge")]:
        for key in ("id", "source", "target", "weight"):
            if len(item.all(key)) > 1:
                raise document.fault(item.line, f"this {item.key} has `{key}` twice")
    for node in graph.all("node"):
        name = node.get("label") or node.get("name")
        nodes.add(node.line, node.get("id"), name, node.get("weight") or node.get("Weight"))
    key = _weight_key(document, {item.key for edge in graph.all("edge") for item in edge.items})
    for edge in graph.all("edge"):
        tail, head = (nodes.index(edge.line, edge.get(end)) for end in ("source", "target"))
        weight = edge.get(key)
        amount = 1 if weight is None else document.number(edge.line, weight.strip())
        edges.add(tail, head, amount, (edge.get("directed") or directed) == "1")
    return edges.graph(nodes.names(), nodes.weights())


def _weight_key(document: Document, keys: set[str]) -> str:
    """GML has no key for it. Most programs write `weight`, and Newman's collection `value`."""
    if named := [key for key in keys if key.lower() == "weight"]:
        return max(named)
    if "value" in keys:
        document.note("the edges' `value` was read as their weight.")
    else:
        document.note_unweighted(keys - _DRAWING)
    return "value"


def _parse(document: Document) -> _Item:
    open_lists, key, line = [_Item(1, "", "", [])], None, 1
    for token in _TOKEN.findall(document.text):
        line += token.count("\n")
        if token[0] in "#\n":
            continue
        if key is None:
            if token == "]" and len(open_lists) > 1:
                open_lists.pop()
            elif _KEY.fullmatch(token):
                key = token
            else:
                raise document.unexpected(line, token, "a key")
            continue
        open_lists[-1].items.append(
            item := _Item(line, key, _value(document, line, key, token), [])
        )
        if token == "[":
            open_lists.append(item)
        key = None
    if key or len(open_lists) > 1:
        raise document.fault(None, "it ends within a list", "Is it truncated? Copy it again")
    return open_lists[0]


def _value(document: Document, line: int, key: str, token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] == '"':
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), token[1:-1])
    is_bare_id = key in ("id", "source", "target") and token[0] not in '"]'  # as Gephi writes them
    if token != "[" and not (is_bare_id or _NUMBER.fullmatch(token)):
        raise document.unexpected(line, token, "a number, a string in quotes or a list")
    return token.strip("[")

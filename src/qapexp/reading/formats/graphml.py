"""GraphML, from its specification and primer.

A `<graph>` holds `<node>`s and `<edge>`s, and a node or an edge may hold a graph of its own. An
edge is as directed as its graph's `edgedefault`, unless it says otherwise. Its weight is its
`<data>` for the `<key>` named weight, or that key's default. Nodes go by their ids, unless those
only count them.
"""

import re
from xml.etree.ElementTree import Element

from qapexp.reading.formats import xml
from qapexp.reading.formats.common import Document, Edges, Nodes
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?s)\s*(<.*?)?<(\w+:)?graphml\b"
_DIRECTED = {"directed": True, "undirected": False, "true": True, "false": False}
_DIRECTED |= {"1": True, "0": False}


def read(document: Document) -> Graph:
    root = xml.root_of(document, "graphml")
    graphs = _with_nested(document, xml.only_graph(document, root))
    nodes, edges = Nodes(document), Edges(document)
    sizes = [key for key, name in _keys(root, "node").items() if name.lower() == "weight"]
    ids, default = {key.get("id") for key in sizes}, sizes[0].findtext("default") if sizes else None
    labels = _labels(document, root, [node for graph in graphs for node in graph.iterfind("node")])
    for graph in graphs:
        for node in graph.iterfind("node"):
            own = (data.text for data in node.iterfind("data") if data.get("key") in ids)
            nodes.add(None, node.get("id"), labels.get(node), next(own, default))
    declared, (keys, usual) = len(nodes.ids), _weight_keys(document, root)
    for graph in graphs:
        for edge in graph.iterfind("edge"):
            ends = [edge.get("source"), edge.get("target")]
            for end in ends:
                if end is not None and end not in nodes.ids:
                    nodes.add(None, end)
            kind = edge.get("directed") or graph.get("edgedefault", "undirected")
            if kind.strip().lower() not in _DIRECTED:
                raise document.unexpected(None, kind, "directed or undirected")
            weight = next((d.text for d in edge.iterfind("data") if d.get("key") in keys), None)
            edges.add(
                nodes.index(None, ends[0]),
                nodes.index(None, ends[1]),
                document.number(None, (weight or "").strip() or usual),
                _DIRECTED[kind.strip().lower()],
            )
    if len(nodes.ids) > declared:
        document.note(f"{len(nodes.ids) - declared:,} node(s) are named only by edges.")
    return edges.graph(nodes.names(), nodes.weights())


def _labels(document: Document, root: Element, nodes: list[Element]) -> dict[Element, str | None]:
    """Return the nodes' names, if their ids merely count them, as those of igraph and yEd do."""
    named = {name.lower(): key.get("id") for key, name in _keys(root, "node").items()}
    wanted = next((each for each in ("name", "label") if each in named), None)
    if not (wanted and all(re.fullmatch(r"n\d+", node.get("id", "")) for node in nodes)):
        return {}
    document.note(f"its nodes go by their '{wanted}', since their ids only count them.")
    texts = (
        (d.text for d in node.iterfind("data") if d.get("key") == named[wanted]) for node in nodes
    )
    return {node: next(own, None) for node, own in zip(nodes, texts, strict=True)}


def _with_nested(document: Document, top: Element) -> list[Element]:
    graphs = [top]
    for graph in graphs:
        xml.require_only(document, graph, ("node", "edge", "data", "desc"))
        xml.require_declared(document, graph, "parse.nodes", "node")
        xml.require_declared(document, graph, "parse.edges", "edge")
        graphs += graph.findall("node/graph") + graph.findall("edge/graph")
    if len(graphs) > 1:
        document.note("its nested graphs were read as one, with the nodes that hold them.")
    return graphs


def _keys(root: Element, owner: str) -> dict[Element, str]:
    """Return the keys that the file declares for nodes or for edges, with their names."""
    return {
        key: key.get("attr.name") or key.get("id", "")
        for key in root.iterfind("key")
        if key.get("for", "all") in (owner, "all")
    }


def _weight_keys(document: Document, root: Element) -> tuple[set[str | None], str]:
    """Their ids, of which NetworkX writes one for each type of number, and the default."""
    names = _keys(root, "edge")
    name = max((each for each in names.values() if each.lower() == "weight"), default=None)
    others = {each for key, each in names.items() if "attr.name" in key.attrib} - {"id"}
    if not name:
        document.note_unweighted(others)
    keys = [key for key in names if names[key] == name]
    defaults = (key.findtext("default", "").strip() for key in keys)
    return {key.get("id") for key in keys}, next(filter(None, defaults), "1")

"""GEXF, Gephi's XML format, from its specification in versions 1.1 to 1.3.

`<nodes>` and `<edges>` may declare their `count`, and a node may hold more of both. An edge is
directed, undirected or mutual, by its own `type` or the graph's `defaultedgetype`.
"""

from xml.etree.ElementTree import Element

from qapexp.reading.formats import xml
from qapexp.reading.formats.common import Document, Edges, Nodes
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?s)\s*(<.*?)?<(\w+:)?gexf\b"
_DIRECTED = {"directed": True, "undirected": False, "mutual": False}


def read(document: Document) -> Graph:
    graph = xml.only_graph(document, xml.root_of(document, "gexf"))
    xml.require_only(document, graph, ("attributes", "nodes", "edges"))
    for tag in ("node", "edge"):
        for group in graph.iter(f"{tag}s"):
            xml.require_only(document, group, [tag])
            xml.require_declared(document, group, "count", tag)
    nodes, edges = Nodes(document), Edges(document)
    size = _weight_key(graph, "node") if document.reading.takes_node_weights else None
    for node in graph.iter("node"):
        own = None if size is None else _weight(document, node, size)
        nodes.add(None, node.get("id"), node.get("label"), own)
    key = _weight_key(graph, "edge")
    if key is None and not any("weight" in edge.attrib for edge in graph.iter("edge")):
        attributes = graph.iterfind("attributes[@class='edge']/attribute")
        document.note_unweighted({each.get("title", "") for each in attributes} - {"networkx_key"})
    for edge in graph.iter("edge"):
        kind = edge.get("type") or graph.get("defaultedgetype", "undirected")
        if kind.lower() not in _DIRECTED:
            raise document.unexpected(None, kind, "directed, undirected or mutual")
        tail, head = (nodes.index(None, edge.get(end)) for end in ("source", "target"))
        weight = document.number(None, _weight(document, edge, key).strip())
        edges.add(tail, head, weight, _DIRECTED[kind.lower()])
    if graph.get("mode") == "dynamic":
        document.note("it changes over time. All nodes and edges were read, without their times.")
    return edges.graph(nodes.names(), nodes.weights())


def _weight_key(graph: Element, owner: str) -> Element | None:
    attributes = graph.iterfind(f"attributes[@class='{owner}']/attribute")
    return next((each for each in attributes if each.get("title", "").lower() == "weight"), None)


def _weight(document: Document, owner: Element, key: Element | None) -> str:
    """Return an element's weight: a declared attribute of that name, or else its own."""
    wanted = "weight" if key is None else key.get("id")
    values = {
        each.get("value", "")
        for each in owner.iterfind("attvalues/attvalue")
        if each.get("for", each.get("id")) == wanted
    }
    if len(values) > 1:
        raise document.fault(None, "a weight changes over time", "Export one moment")
    usual = "1" if key is None else key.findtext("default", "1")
    return values.pop() if values else owner.get("weight", usual)

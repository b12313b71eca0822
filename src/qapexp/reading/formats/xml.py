"""What GraphML and GEXF share."""

from collections.abc import Collection
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from qapexp.reading.formats.common import Document


def root_of(document: Document, tag: str) -> Element:
    """Return the document's root element, with the namespaces taken off all tags."""
    try:
        root = ElementTree.fromstring(document.text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise document.fault(None, str(error), "If it is truncated, copy it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != tag:
        raise document.unexpected(None, f"<{root.tag}>", f"<{tag}>")
    return root


def only_graph(document: Document, root: Element) -> Element:
    if len(graphs := root.findall("graph")) != 1:
        raise document.fault(None, f"it holds {len(graphs)} graphs", "Keep one in each file")
    return graphs[0]


def require_only(document: Document, element: Element, tags: Collection[str]) -> None:
    """Refuses other children, and text between them."""
    for text in [element.text, *(child.tail for child in element)]:
        if text and text.strip():
            raise document.fault(None, f"<{element.tag}> holds the text '{text.strip()[:40]}'")
    for child in element:
        if child.tag not in tags:
            cause = f"<{element.tag}> holds a <{child.tag}>, which qapexp cannot read"
            raise document.fault(None, cause, "Keep to nodes and edges between two nodes")


def require_declared(document: Document, element: Element, attribute: str, tag: str) -> None:
    """The number of `tag` children, where an attribute declares it."""
    if (declared := element.get(attribute)) is not None:
        found = len(element.findall(tag))
        document.require_count(f"{tag}s", document.count(None, declared.strip()), found)

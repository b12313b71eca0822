"""Pajek's .net files, from its manual.

`*Vertices n` may be followed by a line for each node, with its number and label. `*Arcs` are
directed and `*Edges` are not, each as `from to [weight]` with whatever says how to draw it.
`*Arcslist` and `*Edgeslist` have a node and all its neighbours on a line, and `*Matrix` has every
cell.
"""

import html
import re
from typing import NamedTuple

from qapexp.problem.labels import Labels
from qapexp.reading.formats.common import Document, Edges, counted_from_one, names_from
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?im)(?:.*\n){0,40}?\s*\*(network\b|vertices\s+\d|(arcs|edges)(list)?\s*$)"
_WORD = re.compile(r'"[^"]*"|\S+')
_BESIDE = ("*partition", "*vector", "*cluster", "*permutation", "*hierarchy")  # in a project file


class _Section(NamedTuple):
    line: int
    keyword: str
    words: list[str]  # after the keyword
    body: list[tuple[int, str]]


def read(document: Document) -> Graph:
    sections = _network(document)
    if not sections or sections[0].keyword != "*vertices" or not sections[0].words:
        raise document.fault(None, "it must start with `*Vertices` and their number")
    vertices, *rest = sections
    if not rest:
        raise document.fault(
            None, "it has no `*Edges` or `*Arcs`", "Is it truncated? Copy it again"
        )
    names, edges = _names(document, vertices), Edges(document)
    for section in rest:
        if section.keyword in ("*arcs", "*edges"):
            _add_lines(document, section, len(names), edges)
        elif section.keyword in ("*arcslist", "*edgeslist"):
            _add_lists(document, section, len(names), edges)
        elif section.keyword == "*matrix":
            _add_matrix(document, section, vertices, edges)
        else:
            raise document.unexpected(section.line, section.keyword, "edges of the one network")
    if len({section.words[0] for section in rest if "".join(section.words[:1])[:1] == ":"}) > 1:
        document.note("its relations were added up.")
    return edges.graph(names)


def _network(document: Document) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in document.lines("%"):
        if line.startswith("*"):
            keyword, *words = line.split()
            sections.append(_Section(number, keyword.lower(), words, []))
        elif sections and sections[-1].keyword != "*network":
            sections[-1].body.append((number, line))
        else:
            raise document.unexpected(number, line, "`*Vertices`")
    kept, beside = [], False
    for k, section in enumerate(sections):
        if section.keyword in _BESIDE:
            document.note(f"the {section.keyword[1:]} at line {section.line} was left out.")
        elif not (beside and section.keyword == "*vertices") and (
            k or section.keyword != "*network"
        ):
            kept.append(section)
        beside = section.keyword in _BESIDE
    return kept


def _names(document: Document, vertices: _Section) -> Labels:
    n = document.size(vertices.line, vertices.words[0])
    labels: dict[int, str | None] = {}
    for number, line in vertices.body:
        first, *rest = _WORD.findall(line)
        if (node := document.index(number, first, n)) in labels:
            raise document.fault(number, f"node {first} comes twice", "Is `*Edges` missing above?")
        label = re.sub(r'^"(.*)"$', r"\1", rest[0]) if rest else ""
        labels[node] = re.sub(r"&#\d+;", lambda code: html.unescape(code[0]), label)
    if 0 < len(labels) < n:
        document.note(f"{n - len(labels):,} of its {n:,} nodes have no line, and go by number.")
    return names_from([labels.get(k) for k in range(n)], counted_from_one(n), document)


def _add_lines(document: Document, section: _Section, n: int, edges: Edges) -> None:
    if section.words and section.words[0].isdecimal():  # some programs add the count
        declared = document.count(section.line, section.words[0])
        document.require_count(section.keyword[1:], declared, len(section.body))
    for number, line in section.body:
        words = re.sub(r"^\d+:", "", line).split()  # a relation's number may come first
        if len(words) < 2:
            raise document.unexpected(number, line, "two nodes")
        tail, head = (document.index(number, word, n) for word in words[:2])
        drawing = len(words) > 3 and words[2].isalpha() and words[2].lower() not in ("nan", "inf")
        weight = 1 if len(words) == 2 or drawing else document.number(number, words[2])
        edges.add(tail, head, weight, section.keyword == "*arcs")


def _add_lists(document: Document, section: _Section, n: int, edges: Edges) -> None:
    for number, line in section.body:
        tail, *heads = (document.index(number, word.lstrip("-"), n) for word in line.split())
        for head in heads:
            edges.add(tail, head, 1, section.keyword == "*arcslist")


def _add_matrix(document: Document, section: _Section, vertices: _Section, edges: Edges) -> None:
    """A two-mode network's has a row for each of the first nodes, and a column for the rest."""
    n = int(vertices.words[0])
    first = document.index(vertices.line, vertices.words[1], n - 1) + 1 if vertices.words[1:] else 0
    cells = [document.number(k, word) for k, line in section.body for word in line.split()]
    document.require_count("cells", (first or n) * (n - first), len(cells))
    for k, weight in enumerate(cells):
        if weight:
            row, column = divmod(k, n - first)
            edges.add(row, first + column, weight, directed=not first)

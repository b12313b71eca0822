"""UCINET's DL files, from its user's guide.

A header of keywords gives the size, the `format` and any labels, and the numbers follow `data:`.
All formats but the two halves are directed, as given. With `nr` and `nc` in place of `n`, the rows
and the columns are two kinds of node.
"""

import itertools
import re
from dataclasses import dataclass, field

from qapexp.problem.labels import Labels
from qapexp.reading.formats.common import Document, Edges, counted_from_one, two_modes
from qapexp.reading.graphs.graph import Graph

BANNER = r"(?i)\s*dl[\s,]+(n[rcm]?|format)[\s=]"
_WORD = re.compile(r'"[^"]*"|[^\s,]+')
_LIST = r"\b((?:(?:row|col|column|matrix|level)\s+)?labels|data)\s*:"
_SETTING = re.compile(
    r"[\s,]*(?:(?P<embedded>(?:(?:row|col|column)\s+)?(?:labels\s*=?\s*)?embedded)\s*:?"
    r"|(?P<key>n[rcm]?|format|diagonal)(?:\s*=\s*|\s+)(?P<value>\w+))[\s,]*",
    re.IGNORECASE,
)
_SHORT = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "el1": "edgelist1"}
_SHORT |= {"el2": "edgelist2", "nl1": "nodelist1", "nl2": "nodelist2"}
_SHORT |= {"edgelist": "edgelist1", "nodelist": "nodelist1"}


@dataclass
class _Axis:
    """The rows or the columns. In a one-mode file they are the same nodes."""

    document: Document
    size: int
    embedded: bool = False  # the data names the nodes, rather than counting them
    labels: dict[str, int] = field(default_factory=dict)

    def index(self, line: int, word: str) -> int:
        if not self.embedded:
            return self.document.index(line, word, self.size)
        if word not in self.labels and len(self.labels) == self.size:
            twins = [k for name, k in self.labels.items() if name.lower() == word.lower()]
            if len(twins) != 1:
                raise self.document.fault(line, f"'{word}' is none of its {self.size:,} nodes")
            return twins[0]  # UCINET ignores case
        return self.labels.setdefault(word, len(self.labels))

    def names(self) -> Labels:
        if not self.labels:
            return counted_from_one(self.size)
        if missing := self.size - len(self.labels):
            self.document.note(f"{missing:,} of its {self.size:,} nodes have no edge and no name.")
        return (*self.labels, *(f"(node {k + 1})" for k in range(len(self.labels), self.size)))


def read(document: Document) -> Graph:
    data = re.search(r"(?i)(?<!\S)data\s*:", document.text)
    if not data or not (top := re.match(r"(?i)\s*dl\b", document.text)):
        raise document.fault(None, "it must start with `dl`, and have `data:` above its numbers")
    settings, lists = _header(document, document.text[top.end() : data.start()])
    rows, columns = _axes(document, settings, lists)
    first = document.text.count("\n", 0, data.end()) + 1
    lines = [
        (number, words)
        for number, line in enumerate(document.text[data.end() :].split("\n"), first)
        if (words := _words(line))
    ]
    form = _SHORT.get(given := settings.get("format", "fullmatrix"), given)
    edges = Edges(document)
    if form in ("fullmatrix", "upperhalf", "lowerhalf"):
        _add_matrix(document, form, settings, lines, (rows, columns), edges)
    elif form in ("edgelist1", "edgelist2", "nodelist1", "nodelist2"):
        _add_lists(document, form, lines, (rows, columns), edges)
    else:
        raise document.fault(None, f"qapexp does not read format={form}", "Export a full matrix")
    return edges.graph(
        rows.names() if rows is columns else two_modes(rows.names(), columns.names())
    )


def _words(text: str) -> list[str]:
    return [word.strip('"') or word for word in _WORD.findall(text)]


def _header(document: Document, text: str) -> tuple[dict[str, str], dict[str, list[str]]]:
    """The settings, and the lists of labels. A line of settings may also follow a list."""
    start, *parts = re.split(_LIST, text, flags=re.IGNORECASE)
    settings: dict[str, str] = {}
    lists = {}
    for key, content in zip(parts[::2], parts[1::2], strict=True):
        lines = content.split("\n")
        later = [line for line in lines if re.search(r"(?i)\bembedded\b|^\s*\w+\s*=", line)]
        start += "\n" + "\n".join(later)
        lists[key.lower()[:3]] = _words("\n".join(line for line in lines if line not in later))
    start = start.strip(" \t\n,")
    while start:
        if not (setting := _SETTING.match(start)):
            raise document.unexpected(None, start.partition("\n")[0], "a keyword such as n=5")
        if embedded := setting["embedded"]:
            sides = [side for side in ("row", "col") if embedded.lower().startswith(side)]
            settings |= dict.fromkeys(sides or ("row", "col"), "embedded")
        else:
            settings[setting["key"].lower()] = setting["value"].lower()
        start = start[setting.end() :]
    if settings.get("nm", "1") != "1":
        raise document.fault(None, f"it holds {settings['nm']} matrices", "Keep one in each file")
    return settings, lists


def _axes(
    document: Document, settings: dict[str, str], lists: dict[str, list[str]]
) -> tuple[_Axis, _Axis]:
    axes = []
    for side, key in [("row", "nr"), ("col", "nc")]:
        size = document.size(None, settings.get(key) or settings.get("n", ""))
        labels = lists.get(side) or lists.get("lab", [])
        if labels:
            document.require_count("different labels", size, len(set(labels)))
            document.require_count("labels", size, len(labels))
        index = {name: k for k, name in enumerate(labels)}
        axes.append(_Axis(document, size, side in settings, index))
    rows, columns = axes
    alike = rows.size == columns.size and rows.labels and rows.labels == columns.labels
    one_mode = not settings.get("format", "").endswith("2") and ("n" in settings or alike)
    if not one_mode:
        return rows, columns
    rows.embedded, rows.labels = rows.embedded or columns.embedded, rows.labels or columns.labels
    return rows, rows


def _add_lists(
    document: Document,
    form: str,
    lines: list[tuple[int, list[str]]],
    axes: tuple[_Axis, _Axis],
    edges: Edges,
) -> None:
    rows, columns = axes
    offset = 0 if rows is columns else rows.size
    for number, (first, *others) in lines:
        tail, weight = rows.index(number, first), "1"
        if form.startswith("edge") and len(others) > 1:
            others, weight = others[:1], " ".join(others[1:])
        for other in others:
            head = offset + columns.index(number, other)
            edges.add(tail, head, document.number(number, weight), directed=not offset)


def _add_matrix(
    document: Document,
    form: str,
    settings: dict[str, str],
    lines: list[tuple[int, list[str]]],
    axes: tuple[_Axis, _Axis],
    edges: Edges,
) -> None:
    (rows, columns), hollow = axes, settings.get("diagonal") == "absent"
    offset = 0 if rows is columns else rows.size
    found = [(number, word) for number, words in lines for word in words]
    cells = rows.size * columns.size if form == "fullmatrix" else rows.size * (rows.size + 1) // 2
    labels = rows.size * ("row" in settings) + columns.size * ("col" in settings)
    document.require_count("entries", cells - rows.size * hollow + labels, len(found))
    words = iter(found)
    heads = list(range(columns.size))
    if "col" in settings:
        heads = [columns.index(*word) for word in itertools.islice(words, columns.size)]
    for row in range(rows.size):
        tail = rows.index(*next(words)) if "row" in settings else heads[row] if not offset else row
        span = {"upperhalf": range(row, len(heads)), "lowerhalf": range(row + 1)}
        for column in span.get(form, range(len(heads))):
            if not (hollow and row == column) and (weight := document.number(*next(words))):
                edges.add(tail, offset + heads[column], weight, form == "fullmatrix" and not offset)

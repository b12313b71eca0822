"""Counts of letter pairs, for laying out a keyboard. There is no standard, but a few usual forms.

Every character is a key: a space, `#`, a comma and a capital too. So the form has no comments, and
nothing is stripped from a pair. All lines must be in one form, below an optional header.
"""

import json
import re
from collections.abc import Iterable

from qapexp.errors import QapError
from qapexp.reading.formats.common import Document, Edges
from qapexp.reading.graphs.graph import Graph

_COUNT, _GAP = r"(?P<count>[0-9][0-9.]*(?:[eE][+-]?[0-9]+)?)", r"[ \t,;:]"
_LETTER = r"(?:\\[ntrs\\]|.)"  # a line break may be written as \n
_PAIR = rf'(?:"(?P<quoted>(?:[^"]|""){{2}})"|(?P<pair>{_LETTER}{{2}}))'
_MORE = rf"(?:{_GAP}\s*[0-9][0-9.eE+-]*%?)*"  # further columns, such as a share
_ESCAPES = {r"\n": "\n", r"\t": "\t", r"\r": "\r", r"\s": " ", r"\\": "\\"}
_KEY = r'(?:"(?:[^"]|"")"|.)'
_FORMS = [
    re.compile(rf"{_PAIR}{_GAP}\s*{_COUNT}\s*"),
    re.compile(rf"\s*{_COUNT}{_GAP}{_PAIR}"),
    re.compile(rf"(?P<first>{_KEY}){_GAP}(?P<second>{_KEY}){_GAP}\s*{_COUNT}\s*"),
]
_WIDE_FORM = re.compile(rf"{_PAIR}{_GAP}\s*{_COUNT}{_MORE}\s*")  # only below a header
_NAMED = re.compile(
    r"bigram|digram|2[-_ ]?gram|(letter|key)[-_ ]?pair|^\W*pairs?\W+(count|freq)", re.IGNORECASE
)


def is_likely(text: str, file_name: str) -> bool:
    """Two-letter codes with numbers look the same, so its name or its header must say so too."""
    lines = [line for line in text[:4000].split("\n")[:-1] if line.strip()]
    named = is_named(file_name) or (lines and is_named(lines[0]))
    return bool(named and lines[1:]) and any(
        all(map(f.fullmatch, lines[1:])) for f in (*_FORMS, _WIDE_FORM)
    )


def are_counts(value: object) -> bool:
    """Whether a part of a JSON file maps pairs of characters to numbers."""
    items = value.items() if isinstance(value, dict) else ()
    return bool(items) and all(
        len(key) == 2 and isinstance(count, int | float) for key, count in items
    )


def is_named(text: str) -> bool:
    return _NAMED.search(text) is not None


def read(document: Document) -> Graph:
    return graph_of(document, _from_json(document) or _from_lines(document))


def graph_of(document: Document, counts: Iterable[tuple[int | None, str, str]]) -> Graph:
    """Each of the `counts` has its line, the pair and a number."""
    keys: dict[str, int] = {}
    edges = Edges(document)
    for number, pair, count in counts:
        tail, head = (keys.setdefault(key, len(keys)) for key in pair)
        edges.add(tail, head, document.number(number, count), directed=True)
    return edges.graph(tuple(keys))


def _from_json(document: Document) -> list[tuple[int | None, str, str]]:
    try:
        counts = json.loads(document.text) if re.match(r'\s*\{\s*"', document.text) else {}
    except (ValueError, RecursionError):
        return []
    nested = [own for key, own in counts.items() if is_named(key) and isinstance(own, dict)]
    counts = nested[0] if len(nested) == 1 else counts
    for pair in counts:
        if len(pair) != 2:
            raise document.unexpected(None, pair, "two characters")
    return [(None, pair, str(count)) for pair, count in counts.items()]


def _from_lines(document: Document) -> list[tuple[int | None, str, str]]:
    lines = [(k, line) for k, line in enumerate(document.text.split("\n"), 1) if line.strip()]
    fits = [sum(bool(form.fullmatch(line)) for _, line in lines) for form in _FORMS]
    if fits[:2] == [len(lines)] * 2:
        raise QapError(f"{document.origin}: its pairs are all digits, like its counts. Use JSON.")
    form = _FORMS[fits.index(max(fits))]
    if len(lines) > 1 and re.fullmatch(r"\D{5,}", lines[0][1]):
        number, header = lines.pop(0)
        document.reading.account.append(f"{document.origin}, line {number}: the header")
        if max(fits) < len(lines) and all(_WIDE_FORM.fullmatch(line) for _, line in lines):
            document.note(f"of the columns '{header}', the second was read as the count.")
            form = _WIDE_FORM
    found: list[tuple[int | None, str, str]] = []
    for number, line in lines:
        if not (match := form.fullmatch(line)):
            raise document.unexpected(number, line, "two characters and their count")
        parts = match.groupdict()
        if "first" in parts:
            pair = "".join(parts[end][len(parts[end]) // 2] for end in ("first", "second"))
        else:
            pair = parts["pair"] or parts["quoted"].replace('""', '"')
            if len(pair) > 2:
                pair = "".join(_ESCAPES.get(each, each) for each in re.findall(_LETTER, pair))
        found.append((number, pair, parts["count"]))
    return found

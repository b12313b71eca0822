"""Edge lists: two nodes and perhaps a weight on each line, under any usual header."""

import ast
import csv
import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SPARSE_SIZE, Labels, check_size, fold
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.numbers import is_number, parse_numbers
from qapexp.reading.source import Reading

_REMARK = re.compile(r"(#|%|//)")
_SUFFIX = r"(node|vertex)?(id|name|index)?"
_ENDS = [
    re.compile(rf"(from|source|src|origin|start|tail|pre|first|left){_SUFFIX}"),
    re.compile(rf"(to|target|dst|dest|destination|end|head|post|second|right){_SUFFIX}"),
]
_WEIGHT = re.compile(r"(edge)?(w|weights?|value|amount|flow|count|score|volume|quantity|trips)")


class Rows(NamedTuple):
    """A text's cells, without comments and blank lines."""

    origin: str
    cells: list[list[str]]
    lines: list[int]
    remarks: list[str]
    delimiter: str

    def without_first(self) -> "Rows":
        return self._replace(cells=self.cells[1:], lines=self.lines[1:])


def split_rows(text: str, origin: str) -> Rows:
    remarks, lines, numbers, delimiter = [], [], [], None
    if declared := re.match(r'"?sep=(.)"?.*', text):  # Excel's way to name the delimiter
        text, delimiter = text[declared.end() :], declared[1]
    for number, line in enumerate(text.split("\n"), 1):
        if _REMARK.match(line.lstrip()):
            remarks.append(line.strip())
        elif line.strip(" \t,;|"):
            lines.append(
                line.split(" #")[0].split("\t#")[0] if "#" in line and '"' not in line else line
            )
            numbers.append(number)
    if "{" in text:
        lines = [
            _with_weight(line, f"{origin}, line {k}")
            for line, k in zip(lines, numbers, strict=True)
        ]
    delimiter = delimiter or _delimiter(lines[:200])
    if '"' in text:
        spaced = (" ".join(line.split()) if delimiter == " " else line for line in lines)
        cells = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) for line in spaced
        ]
    else:
        cells = [line.split(None if delimiter == " " else delimiter) for line in lines]
    if delimiter != " ":
        cells = [[cell.strip() for cell in row] for row in cells]
    return Rows(origin, cells, numbers, remarks, delimiter)


def _delimiter(lines: list[str]) -> str:
    lines = [re.sub(r'"[^"]*"', "x", line) for line in lines]
    for mark in "\t;|,":
        if 2 * sum(mark in line.strip() for line in lines) > len(lines):
            # In `1 2 0,5` the comma is a decimal one, and in `1 2<tab>5` any gap separates.
            numeric = all(
                re.fullmatch(r"\s*\S+\s+\S+\s+[-+]?\d+,\d+\s*", line) for line in lines[1:]
            )
            mixed = all(re.fullmatch(r"[-+.\d\s]+", line) for line in lines)
            return " " if (mark == "," and numeric and len(lines) > 1) or mixed else mark
    return " "


def _with_weight(line: str, place: str) -> str:
    """NetworkX writes an edge's attributes as a dictionary, in which no weight means 1."""
    head, brace, rest = line.partition("{")
    if not brace or not rest.rstrip().endswith("}"):
        return line
    try:
        return head + str(ast.literal_eval(brace + rest.strip()).get("weight", 1))
    except (ValueError, SyntaxError, AttributeError):
        if wrapped := re.search(r"'weight': [\w.]+\(([^()]+)\)", rest):  # such as np.float64(2.5)
            return head + wrapped[1]
        raise QapError(
            f"{place}: the edge's attributes cannot be read. Write its weight alone."
        ) from None


def read_edge_list(rows: Rows, reading: Reading) -> Graph:
    rows = _without_preamble(rows, reading)
    if not rows.cells:
        raise QapError(f"{rows.origin} holds no edges.")
    rows, (tail, head, weight) = _columns(rows, reading)
    needed, alone = max(tail, head) + 1, []
    width = Counter(map(len, rows.cells)).most_common(1)[0][0] if rows.cells else 0
    edges, lines = [], []
    for row, line in zip(rows.cells, rows.lines, strict=True):
        if len(row) >= needed and row[tail] and row[head] and not any(row[width:]):
            edges.append(row)
            lines.append(line)
        elif any(row[1:]) or len(row) > width or (line == rows.lines[-1] and len(row) == 1):
            wanted = "two nodes" if weight is None else "two nodes and a weight"
            raise QapError(
                f"{rows.origin}, line {line}: expected {wanted}, as on the other lines. "
                "If a name has spaces, separate the columns with commas."
            )
        else:
            alone.append(row[0])
    if not edges:
        raise QapError(f"{rows.origin} holds no edges. Write two nodes on each line.")
    if alone:
        reading.notices.append(
            f"{rows.origin}: {len(alone)} line(s) with one name, such as '{alone[0]}', "
            "are nodes without edges."
        )

    tails, heads = [row[tail] for row in edges], [row[head] for row in edges]
    names, index = name_nodes(
        [name for pair in zip(tails, heads, strict=True) for name in pair] + alone
    )
    check_size(len(names), rows.origin, MAX_SPARSE_SIZE)
    spelling: dict[str, str] = {}
    if twin := next((n for n in names if spelling.setdefault(fold(n), n) != n), None):
        reading.notices.append(
            f"{rows.origin}: '{spelling[fold(twin)]}' and '{twin}' were taken as two nodes."
        )
    weights = (
        None
        if weight is None
        else _weights(rows._replace(cells=edges, lines=lines), weight, reading)
    )
    starts, ends = (np.fromiter(map(index.__getitem__, side), np.int64) for side in (tails, heads))
    return Graph(
        rows.origin,
        len(names),
        names,
        starts,
        ends,
        weights,
        directed=None,
        hint=_hint(rows.remarks),
    )


def canonical(name: str) -> str:
    """A whole number that was saved as a float, as NumPy does by default, names the same node."""
    if re.fullmatch(r"\d+\.0+|\d\.\d{6,}e\+\d\d", name) and float(name).is_integer():
        return str(int(float(name)))
    return " ".join(name.split())


def name_nodes(mentions: list[str]) -> tuple[Labels, dict[str, int]]:
    """The nodes, by number or else as they first appear, and each spelling's index among them."""
    spelt = {name: canonical(name) for name in dict.fromkeys(mentions)}
    names = list(dict.fromkeys(spelt.values()))
    if all(name.isdecimal() for name in names):
        names.sort(key=int)
    index = {name: k for k, name in enumerate(names)}
    return tuple(names), {spelling: index[name] for spelling, name in spelt.items()}


def _weights(rows: Rows, column: int, reading: Reading) -> np.ndarray | None:
    cells = [row[column] if column < len(row) else "" for row in rows.cells]

    def place(k: int) -> str:
        return f"{rows.origin}, line {rows.lines[k]}, column {column + 1}"

    if "" in cells:
        raise QapError(f"{place(cells.index(''))}: this edge has no weight. Write one.")
    return parse_numbers(cells, place, rows.delimiter, reading)


def _without_preamble(rows: Rows, reading: Reading) -> Rows:
    """Without titles, a line of counts, and the letters that start DIMACS's lines."""
    if any(row[0] == "p" and len(row) == 4 for row in rows.cells[:99]) and rows.cells[-1][0] in (
        "e",
        "a",
    ):
        kept = [k for k, row in enumerate(rows.cells) if row[0] in ("e", "a")]
        return rows._replace(
            cells=[rows.cells[k][1:] for k in kept], lines=[rows.lines[k] for k in kept]
        )
    while len(rows.cells) > 2 and (what := _preamble(rows.cells)):
        reading.notices.append(f"{rows.origin}, line {rows.lines[0]}: left out, as {what}.")
        rows = rows.without_first()
    return rows


def _preamble(cells: list[list[str]]) -> str | None:
    first = [cell for cell in cells[0] if cell]
    if not all(cell.isdecimal() for cell in first):
        usual = Counter(len(row) - row.count("") for row in cells[1:50]).most_common(1)[0][0]
        return (
            "a title"
            if len(first) < 2 or (len(first) > usual and not any(map(is_number, first[:2])))
            else None
        )
    if len(first) == 1:
        return "a count"
    # `n m`, or Matrix Market's `n n m`. An edge could look so only by a rare chance.
    if int(first[-1]) == len(cells) - 1 and (len(first) == 2 or first[0] == first[1]):
        nodes = {name for row in cells[1:] for name in row[:2]}
        if len(nodes) <= int(first[0]) and all(
            n.isdecimal() and int(n) <= int(first[0]) for n in nodes
        ):
            unlike = len(first) != len(cells[1]) or len(cells) > 20 or not set(first) <= nodes
            return "the numbers of nodes and edges" if unlike else None
    return None


def _columns(rows: Rows, reading: Reading) -> tuple[Rows, tuple[int, int, int | None]]:
    """The rows below the header, and the columns of the two nodes and of the weight."""
    first, headed = rows.cells[0], _is_header(rows.cells)
    headings = _words(first) if headed else []
    body = rows.without_first() if headed else rows
    sample = body.cells[:1000]
    used = [k for k in range(len(first)) if any(row[k : k + 1] not in ([], [""]) for row in sample)]
    if headed:
        reading.notices.append(f"{rows.origin}, line {rows.lines[0]}: read as the header.")
        if sample and len(sample[0]) == len(first) + 1 and sample[0][-1]:  # R's row names
            body = body._replace(cells=[row[1:] for row in body.cells])
        # A first column without a heading, or called id, counts the rows.
        used = (
            used[1:] if len(used) > 2 and headings[0] in ("", "id", "index", "unnamed0") else used
        )
    named = [[k for k, name in enumerate(headings) if end.fullmatch(name)] for end in _ENDS]
    tail, head = (named[0][0], named[1][0]) if all(named) else [*used, 0, 1][:2]
    others = [k for k in used if k not in (tail, head)]
    weights = [k for k in others if headed and _WEIGHT.fullmatch(headings[k])]
    if (
        not weights
        and others
        and not (headed and re.search("id$|time|date|year|type|label|key", headings[others[0]]))
    ):
        cells = [row[others[0]] for row in sample if len(row) > others[0]]
        weights = others[:1] if 2 * sum(map(is_number, cells)) > len(cells) else []
    if len(others) > 1 or (others and not (weights and headed)):
        titles = [f"'{first[k]}'" if headed else str(k + 1) for k in range(len(first))]
        told = [
            f"column {titles[k]} {'is the weight' if [k] == weights[:1] else 'was left out'}"
            for k in others
        ]
        reading.notices.append(f"{rows.origin}: {', '.join(told)}.")
    return body, (tail, head, weights[0] if weights else None)


def names_the_ends(row: list[str]) -> bool:
    words = _words(row)
    return all(any(map(end.fullmatch, words)) for end in _ENDS)


def _words(row: list[str]) -> list[str]:
    return [re.sub(r"[\W_]", "", cell.lower()) for cell in row]


def _is_header(cells: list[list[str]]) -> bool:
    """Whether the first row names the columns rather than two nodes."""
    first, body = cells[0], cells[1:]
    for k, cell in enumerate(first):
        below = [row[k] for row in body[:1000] if len(row) > k]
        if below and not is_number(cell) and all(map(is_number, below)):
            return True
    if names_the_ends(first):
        return True
    twins = r"(node|vertex|id|gene|protein|name|user|graph|interactor)(1|a) \1(2|b)|u v|i j"
    recurring = {name for row in body for name in row[:2]} & set(first[:2])
    return bool(re.fullmatch(twins, " ".join(_words(first[:2])))) and not recurring


def _hint(remarks: list[str]) -> bool | None:
    """SNAP's and KONECT's comments say which kind a graph is."""
    text = "\n".join(remarks[:20]).lower()
    if re.search(r"\bundirected\b|^% sym\b|\bdirected\W+(false|no)\b", text, re.M):
        return False
    return True if re.search(r"\bdirected\b|^% asym\b", text, re.M) else None

"""What the parsers share: numbered lines, strict numbers, and a graph that grows edge by edge."""

import io
import math
import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.labels import Labels
from qapexp.problem.matrix import MAX_SPARSE_SIZE, check_size, too_large
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.source import Reading

Number = int | float
_WHOLE = re.compile(r"[+-]?[0-9]{1,400}")
_REAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")  # D is Fortran's


@dataclass(frozen=True)
class Document:
    """A file's text, with the format that it is held to."""

    text: str
    origin: str
    title: str  # the format's, for messages
    reading: Reading

    def lines(self, comment: str | tuple[str, ...] = ()) -> Iterator[tuple[int, str]]:
        """Stripped and numbered, without blank lines and those that start with `comment`."""
        for number, line in enumerate(self.text.split("\n"), 1):
            if (line := line.strip()) and not line.startswith(comment):
                yield number, line

    def fault(self, line: int | None, cause: str, fix: str = "Correct it") -> QapError:
        place = f"{self.origin}, line {line}" if line else self.origin
        return QapError(f"{place} is not valid {self.title}: {cause}. {fix}.")

    def unexpected(self, line: int | None, found: str, wanted: str) -> QapError:
        return self.fault(line, f"expected {wanted}, but found '{found[:40]}'")

    def require_count(self, what: str, declared: int, found: int) -> None:
        if declared != found:
            raise self.fault(
                None,
                f"it declares {declared:,} {what}, but has {found:,}",
                "If it is truncated, copy it again, or else correct the count",
            )

    def note(self, text: str) -> None:
        self.reading.notices.append(f"{self.origin}: {text}")

    def note_unweighted(self, attributes: set[str]) -> None:
        """Say so if the edges have attributes, of which none is named as their weight."""
        if attributes:
            others = ", ".join(sorted(attributes))
            self.note(f"every edge counts 1, as none has a 'weight', only {others}.")

    def require_both_ways(self, graph: Graph) -> None:
        """Refuse a file of neighbours in which an edge is not listed alike at both of its nodes."""
        listed, names = graph.listed(), graph.names or ()
        for i, j in np.transpose((listed != listed.T).nonzero())[:1].tolist():
            there, back = (listed[ends] or "nothing" for ends in ((i, j), (j, i)))
            cause = f"the edge {names[i]}–{names[j]} is not listed alike at both of its nodes"
            raise self.fault(None, f"{cause}: {names[i]} has {there}, and {names[j]} has {back}")

    def number(self, line: int | None, word: str) -> Number:
        if _WHOLE.fullmatch(word):
            if abs(int(word)) >= 2**63:
                raise too_large(self.origin)
            return int(word)
        if _REAL.fullmatch(word) and math.isfinite(value := float(re.sub("[dD]", "e", word))):
            return value
        raise self.unexpected(line, word, "a number" + ", with a decimal point" * ("," in word))

    def node_weights(self, words: Sequence[str | None]) -> np.ndarray | None:
        """Return the nodes' weights, with 1 for a missing one.

        They are read only if they are wanted, so that a bad one stops nobody else.
        """
        if not self.reading.takes_node_weights or not any(words):
            return None
        return np.array([self.number(None, (word or "").strip() or "1") for word in words])

    def count(self, line: int | None, word: str, what: str = "a count") -> int:
        if not (word.isascii() and word.isdecimal() and len(word) < 19):
            raise self.unexpected(line, word, what)
        return int(word)

    def size(self, line: int | None, word: str) -> int:
        """A declared number of nodes, which is checked before anything is allocated."""
        n = self.count(line, word, "the number of nodes")
        check_size(n, f"{self.origin}, header", MAX_SPARSE_SIZE)
        if not n:
            raise QapError(f"{self.origin} has no nodes.")
        return n

    def index(self, line: int | None, word: str, n: int) -> int:
        """Return the index from 0 of a node that is numbered from 1 to n."""
        if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= n):
            raise self.unexpected(line, word, f"a node from 1 to {n:,}")
        return int(word) - 1

    def columns(self, after: int, widths: Sequence[int]) -> list[np.ndarray]:
        """The numbers below line `after`, equally many on each line. `%` starts a comment."""
        body = "".join(self.text.split("\n", after)[after:])
        has_data = re.search(r"^[^\S\n]*[^\s%]", body, re.MULTILINE)  # or NumPy would warn
        for kind in (np.int64, np.float64) if has_data else ():  # as programs write it, at C speed
            with suppress(ValueError):
                table = np.loadtxt(io.StringIO(body), kind, comments="%", ndmin=2)
                exact = kind is np.int64 or (np.abs(table) < 2**53).all()
                if len(table) and table.shape[1] in widths and exact:
                    return list(table.T)
        rows: list[list[Number]] = []
        for number, line in self.lines("%"):
            if number > after:
                words = line.partition("%")[0].split()
                wanted = [len(rows[0])] if rows else widths
                if len(words) not in wanted:
                    raise self.unexpected(number, line, f"{' or '.join(map(str, wanted))} numbers")
                rows.append([self.number(number, word) for word in words])
        empty = [np.zeros(0, np.int64)] * widths[0]
        return [np.array(column) for column in zip(*rows, strict=True)] or empty

    def indices(self, column: np.ndarray, n: int) -> np.ndarray:
        """Return the indices from 0 of a column of nodes that are numbered from 1 to n."""
        for k in np.flatnonzero((column < 1) | (column > n) | (column != np.rint(column)))[:1]:
            raise self.fault(None, f"entry {k + 1:,} has {column[k]:g}, not a node from 1 to {n:,}")
        return column.astype(np.int64) - 1


def counted_from_one(n: int) -> Labels:
    return tuple(map(str, range(1, n + 1)))


def two_modes(first: Sequence[str], second: Sequence[str]) -> Labels:
    """The names of a bipartite graph's nodes, where each side may count from 1."""
    if set(first) & set(second):
        return (*(f"left {name}" for name in first), *(f"right {name}" for name in second))
    return (*first, *second)


def names_from(labels: Sequence[str | None], ids: Sequence[str], document: Document) -> Labels:
    """The labels, if they tell the nodes apart. A node without one goes by its id."""
    names = tuple(
        (label.strip() or label) if label else own for label, own in zip(labels, ids, strict=True)
    )
    if len(set(names)) == len(names):
        return names
    document.note("some nodes share a label, so all are named by their ids.")
    return tuple(ids)


class Edges:
    """Edges that each say whether they are directed. Parallel ones add up."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._rows: list[tuple[int, int, Number, bool]] = []

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, tail: int, head: int, weight: Number, directed: bool) -> None:
        self._rows.append((tail, head, weight, directed))

    def graph(self, names: Labels, node_weights: np.ndarray | None = None) -> Graph:
        if not names:
            raise QapError(f"{self._document.origin} has no nodes.")
        check_size(len(names), self._document.origin, MAX_SPARSE_SIZE)
        columns = [np.array(column) for column in zip(*self._rows, strict=True)]
        tails, heads, weights, directed = columns or np.zeros((4, 0), np.int64)
        graph = Graph.declared(
            self._document.origin, names, tails, heads, weights, directed.astype(bool)
        )
        return replace(graph, node_weights=node_weights)


class Nodes:
    """Nodes that a file declares by an id, before or after its edges."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.ids: dict[Hashable, int] = {}
        self._labels: list[str | None] = []
        self._weights: list[str | None] = []

    def add(
        self, line: int | None, key: str | None, label: str | None = None, weight: str | None = None
    ) -> None:
        if key is None or key in self.ids:
            cause = "a node has no id" if key is None else f"two nodes have the id '{key}'"
            raise self._document.fault(line, cause)
        self.ids[key] = len(self.ids)
        self._labels.append(label)
        self._weights.append(weight)

    def index(self, line: int | None, key: str | None) -> int:
        if key not in self.ids:
            cause = "lacks an end" if key is None else f"names '{key[:40]}', which is no node"
            raise self._document.fault(line, f"an edge {cause}")
        return self.ids[key]

    def names(self) -> Labels:
        return names_from(self._labels, list(map(str, self.ids)), self._document)

    def weights(self) -> np.ndarray | None:
        return self._document.node_weights(self._weights)

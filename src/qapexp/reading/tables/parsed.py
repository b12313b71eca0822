"""What a table was understood to be: the step between its cells and a matrix."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from qapexp.problem.matrix import Matrix
from qapexp.reading.graphs.graph import Graph, Hint
from qapexp.reading.source import Reading


class Kind(Enum):
    MATRIX = "a matrix"
    PAIRS = "a list of pairs"
    ROUTES = "a routing table"
    BASKETS = "a list of members"
    POINTS = "a list of coordinates"


@dataclass(eq=False)
class ParsedTable:
    """Every cell is in `values`, is a label, or is accounted for in `reading`.

    In a matrix, `rows` and `columns` are the labels. In coordinates, `rows` has the names. Pairs
    and routes are in `edges` instead.
    """

    origin: str
    role: str  # flow, distance, linear or coordinates
    reading: Reading  # its own, so that a parse can be given up without a trace
    as_graph: bool = False  # the flows are a graph to match, for which a few defaults differ
    kind: Kind = Kind.MATRIX
    edges: Graph | None = None
    baskets: Matrix | None = None
    storeys: np.ndarray | None = None  # of coordinates that have a column for them
    hint: Hint | None = None  # what its comments say of the edges
    stated_edges: int | None = None
    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    blank: np.ndarray | None = None  # the values that were blank cells or dashes, where it matters
    idle: Sequence[str] = ()  # names that are in no pair
    ragged: bool = False  # its rows were a triangle's
    label_corner: str | None = None  # the corner cell, if numbers were judged to be labels
    doubtful_corner: str | None = None  # or if they could have been
    has_detours: bool = False  # as distances, those would break the triangle inequality

    def fresh(self) -> "ParsedTable":
        """Return an empty record, for another try at the same cells."""
        return ParsedTable(self.origin, self.role, self.reading.fresh(), self.as_graph)

    def note(self, place: str, text: str) -> None:
        """Something that may change the goal, which every run prints."""
        self.reading.notices.append(f"{place}: {text}")

    def account(self, place: str, text: str) -> None:
        """Something plain, which only `inspect` prints."""
        self.reading.account.append(f"{place}: {text}")

    @property
    def columns_key(self) -> str:
        return f"instance.{'coordinate' if self.kind is Kind.POINTS else self.role}_columns"


def listed(names: Iterable[object], most: int = 6) -> str:
    """Return names as words for a message, such as 'A', 'B' and 'C'."""
    words = [f"'{name}'" for name in names]
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))

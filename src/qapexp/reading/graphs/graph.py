"""A graph as it was read, and its adjacency matrix once it is settled whether it is directed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qapexp.problem.labels import Labels, as_nodes
from qapexp.problem.matrix import Matrix, as_sparse, too_large

_FOR_LISTS = "instance.directed is for lists that do not say."
_TELLING = 20  # edges, among which a directed network nearly always has a pair in both directions


class Hint(NamedTuple):
    """The way in which an edge list is likely meant, unless the user says otherwise."""

    directed: bool
    because: str


@dataclass(frozen=True, eq=False)
class Graph:
    origin: str
    n: int
    names: Labels | None
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None
    directed: bool | None = True  # True also for a matrix, which is as given; None for a bare list
    hint: Hint | None = None
    tallied: bool = False  # a planner's list, in which each row is an amount from one to the other
    node_weights: np.ndarray | None = None  # read only if `Reading.takes_node_weights`
    is_table: bool = False  # so a number that a user gives for one of its names is an index

    @property
    def labels(self) -> Labels | None:
        return self.names if self.is_table or not self.names else as_nodes(self.names)

    @classmethod
    def declared(
        cls,
        origin: str,
        names: Labels,
        tails: np.ndarray,
        heads: np.ndarray,
        weights: np.ndarray,
        directed: np.ndarray,
    ) -> "Graph":
        """Build a graph from edges that each say whether they are directed."""
        if not directed.any():  # they may come either way round
            low, high = np.minimum(tails, heads), np.maximum(tails, heads)
            return cls(origin, len(names), names, low, high, weights, directed=False)
        back = ~directed & (tails != heads)
        tails, heads = np.r_[tails, heads[back]], np.r_[heads, tails[back]]
        return cls(origin, len(names), names, tails, heads, np.r_[weights, weights[back]])

    @classmethod
    def from_matrix(cls, matrix: Matrix) -> "Graph":
        from scipy.sparse import coo_array

        entries = coo_array(matrix.values)
        edges = entries.row, entries.col, entries.data
        return cls(matrix.origin, matrix.height, matrix.rows, *edges, is_table=True)

    def listed(self) -> Any:
        """The edges in the direction that they are listed in. Repeated weights add up."""
        from scipy.sparse import coo_array

        weights = np.ones(len(self.tails), np.int64) if self.weights is None else self.weights
        if weights.dtype.kind == "i" and np.abs(weights, dtype=np.float64).sum() >= 2.0**62:
            raise too_large(self.origin)
        matrix = as_sparse(
            coo_array((weights, (self.tails, self.heads)), (self.n,) * 2), self.origin
        )
        return matrix.sign() if self.weights is None else matrix

    def is_symmetric(self) -> bool:
        return not ((matrix := self.listed()) != matrix.T).nnz

    def repeats(self) -> int:
        cells = np.sort(self.tails.astype(np.int64) * self.n + self.heads)
        return int(np.count_nonzero(cells[1:] == cells[:-1]))


def adjacency(graphs: Sequence[Graph], asked: bool | None, notices: list[str]) -> list[Matrix]:
    """Bare lists without a hint are all directed or all undirected, and a notice says which."""
    listed = [graph.listed() for graph in graphs]
    ways, verdicts = [], defaultdict(list)
    for graph in graphs:
        if graph.directed is None:
            way = (
                (graph.hint or _guess(graphs, listed)) if asked is None else Hint(asked, "as asked")
            )
            verdicts[way].append(graph.origin)
        ways.append(way.directed if graph.directed is None else graph.directed)
    for (one_way, why), origins in verdicts.items():
        fix = f" If that is wrong, set instance.directed={str(not one_way).lower()}."
        kind = "directed" if one_way else "undirected"
        notices.append(f"{' and '.join(origins)}: taken as {kind}, {why}.{fix * (asked is None)}")
    matrices = []
    for graph, matrix, directed in zip(graphs, listed, ways, strict=True):
        if matrix.nnz < len(graph.tails) and (repeats := graph.repeats()):
            fate = "count once" if graph.weights is None else "had their weights added up"
            notices.append(f"{graph.origin}: {repeats:,} repeated edge(s) {fate}.")
        if not directed:
            matrix = _both_ways(matrix, graph, notices)
        if asked is False and graph.directed and (matrix != matrix.T).nnz:
            notices.append(f"{graph.origin} is directed, and stays so: {_FOR_LISTS}")
        elif asked and graph.directed is False:
            notices.append(f"{graph.origin} is undirected, and stays so: {_FOR_LISTS}")
        labels = graph.labels
        matrices.append(Matrix(matrix, graph.origin, labels, labels, is_graph=True))
    return matrices


def _guess(graphs: Sequence[Graph], listed: list[Any]) -> Hint:
    for graph in graphs:
        if graph.hint:
            return graph.hint
    for graph, matrix in zip(graphs, listed, strict=True):
        one_sided = bool((matrix != matrix.T).nnz)
        if graph.directed and one_sided:
            return Hint(True, f"like {graph.origin}")
        if graph.directed is None and one_sided and _mutual(matrix).nnz:
            return Hint(True, "since some pairs are listed both ways and differ, or others are not")
    lists = [(g, m) for g, m in zip(graphs, listed, strict=True) if g.directed is None]
    if all(graph.weights is not None and matrix.nnz < _TELLING for graph, matrix in lists):
        return Hint(len(lists) == len(graphs), "since a few weighted edges give no sign either way")
    return Hint(False, "since no pair differs between its two directions")


def _mutual(matrix: Any) -> Any:
    """The weights of the edges between two nodes that are listed in both directions."""
    from scipy.sparse import tril, triu

    return (matrix.multiply((triu(matrix, 1) + tril(matrix, -1)).T != 0)).tocsr()


def _both_ways(matrix: Any, graph: Graph, notices: list[str]) -> Any:
    """An edge that is listed in both directions with one weight is one edge."""
    from scipy.sparse import diags_array

    mutual = _mutual(matrix)
    unequal = mutual.multiply(mutual != mutual.T)
    if unequal.count_nonzero():
        notices.append(f"{graph.origin}: where a pair's two weights differ, they were added up.")
    loops = diags_array(matrix.diagonal(), dtype=matrix.dtype)
    return as_sparse(matrix + matrix.T - loops - mutual + unequal, graph.origin)

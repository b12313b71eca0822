"""A graph as it was read, and its adjacency matrix once it is settled whether it is directed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapexp.problem.matrix import Labels, Matrix, as_sparse, too_large

_TELLING = 20  # edges, among which a directed network nearly always has a pair in both directions


@dataclass(frozen=True, eq=False)
class Graph:
    origin: str
    n: int
    names: Labels | None
    tails: np.ndarray
    heads: np.ndarray
    weights: np.ndarray | None
    directed: bool | None = True  # True also for a matrix, which is as given; None for a bare list
    hint: bool | None = None  # whether a list's own comments call it directed

    @classmethod
    def from_matrix(cls, matrix: Matrix) -> "Graph":
        from scipy.sparse import coo_array

        entries = coo_array(matrix.values)
        return cls(
            matrix.origin, matrix.height, matrix.rows, entries.row, entries.col, entries.data
        )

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

    def repeats(self) -> int:
        return len(self.tails) - len(np.unique(self.tails.astype(np.int64) * self.n + self.heads))


def adjacency(graphs: Sequence[Graph], directed: bool | None, notices: list[str]) -> list[Matrix]:
    """The bare lists among `graphs` are all directed or all undirected, and a notice says which."""
    listed = [graph.listed() for graph in graphs]
    bare = [graph.origin for graph in graphs if graph.directed is None]
    if bare:
        why = "as asked"
        if directed is None:
            directed, why = _guess(graphs, listed)
            why += f". If that is wrong, set instance.directed={str(not directed).lower()}"
        notices.append(f"{' and '.join(bare)}: taken as {'' if directed else 'un'}directed, {why}.")
    matrices = []
    for graph, matrix in zip(graphs, listed, strict=True):
        if repeats := graph.repeats():
            fate = "count once" if graph.weights is None else "had their weights added up"
            notices.append(f"{graph.origin}: {repeats:,} repeated edge(s) {fate}.")
        if not (directed if graph.directed is None else graph.directed):
            matrix = _both_ways(matrix, graph, notices)
        elif directed is False and (matrix != matrix.T).nnz:
            notices.append(
                f"{graph.origin} is directed, and stays so: instance.directed is for lists."
            )
        matrices.append(Matrix(matrix, graph.origin, graph.names, graph.names))
    return matrices


def _guess(graphs: Sequence[Graph], listed: list[Any]) -> tuple[bool, str]:
    for graph in graphs:
        if graph.hint is not None:
            return graph.hint, f"as a comment in {graph.origin} says"
    for graph, matrix in zip(graphs, listed, strict=True):
        one_sided = bool((matrix != matrix.T).nnz)
        if graph.directed and one_sided:
            return True, f"like {graph.origin}"
        if graph.directed is None and one_sided and _mutual(matrix).nnz:
            return True, "since some pairs are listed both ways and differ, or others are not"
    lists = [(g, m) for g, m in zip(graphs, listed, strict=True) if g.directed is None]
    if all(graph.weights is not None and matrix.nnz < _TELLING for graph, matrix in lists):
        return len(lists) == len(graphs), "since a few weighted edges give no sign either way"
    return False, "since no pair differs between its two directions"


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

"""Problems of many shapes. Each is a kind of flows, a kind of places, a size and a twist."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

import qapexp

Rng = np.random.Generator
Options = dict[str, Any]
_MOST_TABLED = 3000  # locations, above which a full table takes too long to make


def _symmetric(matrix: np.ndarray) -> np.ndarray:
    upper = np.triu(matrix, 1)
    return np.asarray(upper + upper.T)


def _thinned(n: int, rng: Rng, odds: Any) -> np.ndarray:
    return _symmetric(rng.integers(1, 20, (n, n)) * (rng.random((n, n)) < odds))


def _graph(graph: Any, rng: Rng, heaviest: int = 1) -> Any:
    upper = sparse.triu(nx.to_scipy_sparse_array(graph, dtype=np.int64), 1, format="csr")
    upper.data[:] = rng.integers(1, heaviest + 1, upper.nnz)
    order = rng.permutation(len(graph))
    return (upper + upper.T)[order][:, order]


def _mesh(n: int, rng: Rng) -> Any:
    side = math.isqrt(n - 1) + 1
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    return _graph(grid.subgraph(range(n)), rng)


def _clusters(n: int, rng: Rng) -> np.ndarray:
    cluster = rng.integers(math.isqrt(n), size=n)
    return _thinned(n, rng, np.where(cluster[:, None] == cluster, 0.7, 2 / n))


def _seed(rng: Rng) -> int:
    return int(rng.integers(2**31))


FULL_FLOWS: dict[str, Callable[[int, Rng], Any]] = {
    "uniform": lambda n, rng: _symmetric(rng.integers(0, 100, (n, n))),
    "one-way": lambda n, rng: rng.integers(0, 100, (n, n)),
    "skewed": lambda n, rng: np.rint(rng.lognormal(0, 2, (n, n))).astype(np.int64),
    "signed": lambda n, rng: _symmetric(rng.normal(size=(n, n))),
    "gravity": lambda n, rng: np.outer(*[rng.lognormal(size=n)] * 2) * rng.random((n, n)) * 1e-6,
    "a fifth": lambda n, rng: _thinned(n, rng, 0.2),
    "clusters": _clusters,
}
SPARSE_FLOWS: dict[str, Callable[[int, Rng], Any]] = {
    "mesh": _mesh,
    "random graph": lambda n, rng: _graph(nx.gnm_random_graph(n, 3 * n, _seed(rng)), rng, 9),
    "tree": lambda n, rng: _graph(nx.barabasi_albert_graph(n, 1, _seed(rng)), rng, 9),
    "hubs": lambda n, rng: _graph(nx.barabasi_albert_graph(n, 3, _seed(rng)), rng, 10**6),
}


def _sides(kind: str, m: int) -> str:
    rows = math.isqrt(m)
    return f"{kind}:{rows}x{-(-m // rows)}"


def _towns(m: int, rng: Rng) -> np.ndarray:
    return np.asarray(rng.random((8, 2))[rng.integers(8, size=m)] + rng.normal(0, 0.03, (m, 2)))


SPACES: dict[str, Callable[[int, Rng], Options]] = {
    "grid": lambda m, rng: {"topology": _sides("grid", m)},
    "torus": lambda m, rng: {"topology": _sides("torus", m)},
    "line": lambda m, rng: {"topology": f"line:{m}"},
    "tree": lambda m, rng: {"topology": f"tree:{-(-m // 8)}x2x4", "level_costs": [100, 10, 1]},
    "points": lambda m, rng: {"coordinates": rng.random((m, 2)), "metric": "euclidean"},
    "towns": lambda m, rng: {"coordinates": _towns(m, rng), "metric": "euclidean"},
}
TABLES: dict[str, Callable[[int, Rng], Options]] = {
    "uniform": lambda m, rng: {"distance": _symmetric(rng.integers(1, 100, (m, m)))},
    "one-way": lambda m, rng: {"distance": rng.integers(1, 100, (m, m)) * ~np.eye(m, dtype=bool)},
    "graph": lambda m, rng: {"distance": -_graph(nx.gnm_random_graph(m, 4 * m, _seed(rng)), rng)},
}
TWISTS = ("", "maximise", "linear", "heavy linear", "pins", "most pinned", "zones", "barred")


def _noisy_copy(flow: Any, rng: Rng) -> Options:
    table = flow.toarray() if sparse.issparse(flow) else flow
    order, others = rng.permutation(len(table)), rng.permutation(len(table))
    replaced = _symmetric(rng.random(table.shape)) > 0.9
    copy = np.where(replaced, table[others][:, others], table)
    return {"distance": -copy[order][:, order]}


def _twist(twist: str, plain: qapexp.Problem, rng: Rng) -> Options:
    n, m = plain.n, plain.n_locations
    places = rng.permutation(m)[:n]
    if twist in ("linear", "heavy linear"):
        each = abs(plain.cost(places)) / n or 1
        return {"linear": rng.random((n, m)) * each * (1 if twist == "linear" else 100)}
    if twist in ("pins", "most pinned"):
        return {"fixed": dict(enumerate(places[: n // 10 if twist == "pins" else -n // 5]))}
    if twist == "zones":  # every second facility stays in one quarter of the locations
        zone = np.arange(m) * 4 // m
        return {"allowed": (zone[places, None] == zone) | (np.arange(n) % 2 == 0)[:, None]}
    if twist == "barred":
        return {"forbidden": (rng.random((n, m)) < 0.5) & (places[:, None] != np.arange(m))}
    return {"maximize": twist == "maximise"}


class Shape(NamedTuple):
    flows: str
    n: int
    places: str  # a space, a table, or "copy" for the flows themselves, shuffled and with noise
    m: int  # at least
    twist: str = ""

    def __str__(self) -> str:
        return f"{self.flows} {self.n} on {self.places} {self.m} {self.twist}".strip()

    def build(self, seed: int = 0) -> qapexp.Problem:
        rng = np.random.default_rng([seed, self.n, self.m])
        flow = (FULL_FLOWS | SPARSE_FLOWS)[self.flows](self.n, rng)
        places = (
            _noisy_copy(flow, rng)
            if self.places == "copy"
            else (SPACES | TABLES)[self.places](self.m, rng)
        )
        plain = _problem(flow, places)
        return _problem(flow, places | _twist(self.twist, plain, rng)) if self.twist else plain


def _problem(flow: Any, options: Options) -> qapexp.Problem:
    if "distance" in options:
        return qapexp.Problem(flow, **options)
    return qapexp.load(flow=flow, labels=False, **options)


def drawn(sizes: list[int], seed: int) -> list[Shape]:
    """A shape for each size. Half have a twist, and a third have spare locations."""
    rng, shapes = np.random.default_rng(seed), []
    for n in sizes:
        m = min(int(n * rng.choice([1] * 8 + [1.2, 2, 4, 30])), max(n, _MOST_TABLED))
        tabled = m <= _MOST_TABLED
        flows = rng.choice([*FULL_FLOWS] * tabled + [*SPARSE_FLOWS] * 2)
        places = rng.choice([*SPACES] + [*TABLES] * tabled + ["copy"] * (tabled and m == n))
        twist = rng.choice(TWISTS[1:]) if rng.random() < 0.5 and tabled else ""
        shapes.append(Shape(str(flows), n, str(places), m, str(twist)))
    return shapes

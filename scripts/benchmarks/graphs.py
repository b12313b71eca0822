"""Pairs of graphs with a known true pairing: generated, or from published files."""

import csv
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse


class Pair(NamedTuple):
    first: Any
    second: Any
    truth: np.ndarray  # the true partner of each node of the first graph, or -1

    def reference(self) -> float:
        """The true pairing's goal."""
        return float(self.first.multiply(self.second[self.truth][:, self.truth]).sum())

    def shuffled(self, seed: int) -> "Pair":
        rng = np.random.default_rng(seed)
        p, q = (rng.permutation(graph.shape[0]) for graph in (self.first, self.second))
        truth = np.where(self.truth < 0, -1, np.argsort(q)[self.truth])[p]
        return Pair(self.first[p][:, p], self.second[q][:, q], truth)


def data_file(name: str) -> Path:
    """From a folder of QAPEXP_DATA, or a folder inside one."""
    for folder in filter(None, os.environ.get("QAPEXP_DATA", "").split(os.pathsep)):
        for path in [Path(folder, name), *Path(folder).glob(f"*/{name}")]:
            if path.is_file():
                return path
    raise FileNotFoundError(f"{name} is in no folder of QAPEXP_DATA")


def undirected(edges: np.ndarray, n: int = 0) -> Any:
    n = n or int(edges.max()) + 1
    once = sparse.csr_array((np.ones(len(edges), np.int64), tuple(edges.T)), (n, n))
    return ((once + once.T) > 0).astype(np.int64)


def listed(name: str) -> np.ndarray:
    return np.loadtxt(data_file(f"{name}.txt"), np.int64)


def correlated(n: int, p: float, rho: float, seed: int) -> Pair:
    """Two Erdős–Rényi graphs whose edges have the correlation rho."""
    rng, cells = np.random.default_rng(seed), n * (n - 1) // 2
    both, alone = p * (p + rho * (1 - p)), p * (1 - p) * (1 - rho)
    common, first, second, _ = rng.multinomial(cells, [both, alone, alone, 1 - both - 2 * alone])
    picked = rng.choice(cells, common + first + second, replace=False)
    rows = ((1 + np.sqrt(1 + 8 * picked)) // 2).astype(np.int64)
    edges = np.stack([rows, picked - rows * (rows - 1) // 2], axis=1)
    return Pair(undirected(edges[: first + common], n), undirected(edges[first:], n), np.arange(n))


def _files(first: str, second: str) -> Pair:
    a, b = listed(first), listed(second)
    n = int(max(a.max(), b.max())) + 1
    return Pair(undirected(a, n), undirected(b, n), np.arange(n))


def _thinned(name: str, share: float, seed: int) -> Pair:
    edges = listed(name)
    kept = np.random.default_rng(seed).permutation(edges)[round(share * len(edges)) :]
    n = int(edges.max()) + 1
    return Pair(undirected(edges), undirected(kept, n), np.arange(n))


def _hemispheres(name: str) -> Pair:
    nodes = list(csv.DictReader(data_file(f"{name}_nodes.csv").read_text().splitlines()))
    edges = list(csv.reader(data_file(f"{name}_edgelist.csv").read_text().splitlines()))
    pairs = {pair: k for k, pair in enumerate(dict.fromkeys(node["pair"] for node in nodes))}
    graphs = []
    for side in "LR":
        index = {n["node_id"]: pairs[n["pair"]] for n in nodes if n["hemisphere"] == side}
        own = [(index[u], index[v], int(float(w))) for u, v, w in edges if {u, v} <= index.keys()]
        rows, columns, weights = np.array(own).T
        graphs.append(sparse.csr_array((weights, (rows, columns)), (len(pairs),) * 2))
    return Pair(*graphs, np.arange(len(pairs)))


def acm_dblp() -> Pair:
    first, second = undirected(listed("ACM")), undirected(listed("DBLP"))
    truth, known = np.full(first.shape[0], -1), np.load(data_file("pos_pairs.npy"))
    truth[known[:, 0]] = known[:, 1]
    return Pair(first, second, truth)


# By seed.
PAIRS: dict[str, Callable[[int], Pair]] = {
    "yeast 5%": lambda _: _files("yeast0", "yeast5"),
    "yeast 25%": lambda _: _files("yeast0", "yeast25"),
    "highschool 80%": lambda _: _files("highschool100", "highschool80"),
    "netscience": lambda seed: _thinned("ca-netscience", 0.05, seed),
    "er(300, 0.3, 0.9)": lambda seed: correlated(300, 0.3, 0.9, seed),
    "er(1000, 0.01, 0.9)": lambda seed: correlated(1000, 0.01, 0.9, seed),
    "er(500, 0.008, 0.8)": lambda seed: correlated(500, 0.008, 0.8, seed),
    "herm_chem": lambda _: _hemispheres("herm_chem"),
    "maggot_subset": lambda _: _hemispheres("maggot_subset"),
}

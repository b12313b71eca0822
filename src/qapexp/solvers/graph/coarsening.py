"""Ever smaller versions of a graph, made by merging nodes in pairs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from qapexp.host.jit import lean_jit
from qapexp.host.stopping import may_stop
from qapexp.solvers.graph.placement import Net

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class Level:
    net: Net
    volumes: Array  # how many facilities each node stands for
    owners: Array  # the node here that holds each facility
    parents: Array | None  # each node's node at the next coarser level

    @property
    def n(self) -> int:
        return len(self.volumes)


@lean_jit()
def _match(net: Net, volumes: Array, most: float, order: Array, mates: Array) -> None:
    """Pair small nodes along heavy edges, and then leftovers with a shared neighbour, or none."""
    for i in order:
        best, chosen = 0.0, -1
        for e in range(net.starts[i], net.starts[i + 1] if mates[i] < 0 else 0):
            j = net.others[e]
            rating = net.weights[e] / volumes[j]
            if mates[j] < 0 and rating > best and volumes[i] + volumes[j] <= most:
                best, chosen = rating, j
        if chosen >= 0:
            mates[i], mates[chosen] = chosen, i
    alone = -1
    for i in order:
        if net.starts[i] == net.starts[i + 1] and 2 * volumes[i] <= most:
            alone = _pair_up(alone, i, mates)
        waiting = -1
        for e in range(net.starts[i], net.starts[i + 1]):
            j = net.others[e]
            if mates[j] < 0 and 3 * volumes[j] <= most:
                waiting = _pair_up(waiting, j, mates)


@lean_jit(inline="always")
def _pair_up(waiting: int, node: int, mates: Array) -> int:
    if waiting < 0:
        return node
    mates[waiting], mates[node] = node, waiting
    return -1


def coarsen(
    graph: Any, smallest: int, rng: np.random.Generator, volumes: Array | None = None
) -> list[Level]:
    """Return ever coarser graphs, from the graph itself to one of about `smallest` nodes."""
    n = graph.shape[0]
    levels, owners = [], np.arange(n, dtype=np.int32)
    volumes = np.ones(n, np.float32) if volumes is None else volumes
    while n > smallest:
        may_stop()
        net, mates = Net.of(graph), np.full(n, -1)
        order = np.argsort(volumes + rng.random(n, np.float32))
        _match(net, volumes, 4 * float(volumes.mean()), order, mates)
        leaders = np.where(mates < 0, np.arange(n), np.minimum(np.arange(n), mates))
        parents = (np.cumsum(leaders == np.arange(n)) - 1)[leaders].astype(np.int32)
        if (fewer := int(parents.max()) + 1) > 0.95 * n:
            break
        levels.append(Level(net, volumes, owners, parents))
        rows = parents[np.repeat(np.arange(n), np.diff(graph.indptr))]
        columns = parents[graph.indices]
        apart = rows != columns
        graph = coo_array((graph.data[apart], (rows[apart], columns[apart])), (fewer,) * 2).tocsr()
        n = fewer
        volumes = np.bincount(parents, volumes).astype(np.float32)
        owners = parents[owners]
    return [*levels, Level(Net.of(graph), volumes, owners, None)]

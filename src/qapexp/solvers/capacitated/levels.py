"""A graph with sizes, and ever smaller versions of it, made by merging small clusters of nodes."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from qapexp.host.jit import lean_jit
from qapexp.solvers.capacitated.room import Room, new_seed, pick
from qapexp.solvers.core import Stages
from qapexp.solvers.graph.placement import Net
from qapexp.solvers.xorshift import shuffled

Array = np.ndarray
_GROWTH = 4.0  # the largest node of a level, in mean nodes of the one before
_NOISE = 0.5  # in the edges' ratings, so that each coarsening is different
_BLOCK = 4096  # nodes, which are visited at random among themselves, and so within the cache
_EDGE_WORK = 1.5e-8
_STALLED = 0.9  # of the nodes, above which a further level is not worth it


@dataclass(frozen=True, eq=False)
class SizedLevel:
    net: Net
    room: Room
    linear: Array  # of size 0 if there is none
    parents: Array | None = None  # for each node of the next finer level, its node here

    @property
    def n(self) -> int:
        return len(self.room.sizes)

    def graph(self) -> Any:
        """Return a copy, since SciPy sorts and prunes in place."""
        starts, others, weights = self.net
        return csr_array(
            (weights.copy(), others.astype(np.int32), starts.astype(np.int32)), (self.n,) * 2
        )

    def coarse(self, finer: Array) -> Array:
        """Return each node's value, from equal ones of the finer nodes that it holds."""
        values = np.empty(self.n, finer.dtype)
        values[self.parents] = finer
        return values


def coarsen(
    level: SizedLevel,
    labels: Array,
    fewest: int,
    largest: int,
    rng: np.random.Generator,
    stages: Stages,
) -> Generator[float, None, list[SizedLevel]]:
    """Return levels down to `fewest` nodes, none above `largest`. Only equal labels merge."""
    levels = [level]
    while level.n > fewest:
        with stages.timed("coarsen"):
            level = _coarser(level, labels, largest, rng)
        yield 1e-4 + _EDGE_WORK * (levels[-1].n + len(levels[-1].net.others))
        if level.n > _STALLED * levels[-1].n:
            break
        levels.append(level)
        labels = level.coarse(labels)
    return levels


def _coarser(
    level: SizedLevel, labels: Array, largest: int, rng: np.random.Generator
) -> SizedLevel:
    net, room, n = level.net, level.room, level.n
    most = min(largest, int(_GROWTH * room.sizes.mean() + 0.5))
    parents, scratch = np.full(n, -1, np.int32), np.empty((2, n + 1), np.int32)
    sizes = room.sizes.copy()
    count = _cluster(net, room.kinds, labels, most, sizes, parents, scratch, new_seed(rng))
    coarse = Net(
        np.zeros(count + 1, np.uint32), np.empty_like(net.others), np.empty_like(net.weights)
    )
    _contract(net, parents, coarse, scratch, np.full(count, -1, np.int64))
    edges, kinds = int(coarse.starts[-1]), np.empty(count, np.int32)
    kinds[parents] = room.kinds
    linear = level.linear
    if linear.size:
        linear = csr_array((np.ones(n, np.float32), (parents, np.arange(n))), (count, n)) @ linear
    return SizedLevel(
        Net(coarse.starts, coarse.others[:edges].copy(), coarse.weights[:edges].copy()),
        room._replace(sizes=np.bincount(parents, room.sizes).astype(np.int64), kinds=kinds),
        linear,
        parents,
    )


@lean_jit(fastmath=True)
def _cluster(
    net: Net,
    kinds: Array,
    labels: Array,
    most: int,
    sizes: Array,
    leaders: Array,
    scratch: Array,
    seed: int,
) -> int:
    """Each node that is still alone joins the neighbour with the heaviest edge for its size.

    One with hardly an edge, whose neighbours are full, joins one with the same favourite.
    In the end `leaders` has each node's cluster, in the order of the nodes.
    """
    n, bits, order, waiting = len(kinds), np.uint64(seed), scratch[0], scratch[1]
    for i in range(n):
        bits = shuffled(bits)
        other = i - pick(bits, 0, i % _BLOCK + 1)
        order[i], order[other], waiting[i] = order[other], i, -1
    waiting[n] = -1
    for i in order[:n]:
        if leaders[i] >= 0:
            continue
        best, heaviest, chosen, favourite = 0.0, 0.0, np.int64(-1), np.int64(n)
        for e in range(net.starts[i], net.starts[i + 1]):
            j, weight = np.int64(net.others[e]), net.weights[e]
            if labels[j] != labels[i] or kinds[j] != kinds[i]:
                continue
            leader = j if leaders[j] < 0 else np.int64(leaders[j])
            if weight > heaviest:
                favourite, heaviest = leader, weight
            if sizes[i] + sizes[leader] <= most:
                bits = shuffled(bits)
                luck = 1 + _NOISE * pick(bits, 0, 1024) / 1024
                rating = weight * luck / np.sqrt(sizes[leader] + 0.1 * most + 1e-9)
                if rating > best:
                    best, chosen = rating, leader
        if chosen < 0 and net.starts[i + 1] - net.starts[i] <= 2:
            other = waiting[favourite]
            is_alike = other >= 0 and labels[other] == labels[i] and kinds[other] == kinds[i]
            if is_alike and sizes[i] + sizes[other] <= most:
                chosen = other
            else:
                waiting[favourite] = i
        if chosen < 0:
            leaders[i] = i
        else:
            leaders[i] = leaders[chosen] = chosen
            sizes[chosen] += sizes[i]
    count = 0
    for i in range(n):
        order[i] = count
        count += leaders[i] == i
    for i in range(n):
        leaders[i] = order[leaders[i]]
    return count


@lean_jit()
def _contract(net: Net, parents: Array, coarse: Net, scratch: Array, slots: Array) -> None:
    """Merge the edges of a graph's clusters. `slots` finds the present node's coarse edges."""
    firsts, following = scratch[0], scratch[1]
    for node in range(len(slots)):
        firsts[node] = -1
    for i in range(len(parents)):
        firsts[parents[i]], following[i] = i, firsts[parents[i]]
    end = 0
    for node in range(len(slots)):
        start, i = end, firsts[node]
        while i >= 0:
            for e in range(net.starts[i], net.starts[i + 1]):
                other = parents[net.others[e]]
                if slots[other] >= start:
                    coarse.weights[slots[other]] += net.weights[e]
                elif other != node:
                    coarse.others[end], coarse.weights[end] = other, net.weights[e]
                    slots[other] = end
                    end += 1
            i = following[i]
        coarse.starts[node + 1] = end

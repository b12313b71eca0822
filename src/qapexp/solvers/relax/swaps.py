"""Swap search on two graphs, with no n × n table.

A node's gain from swapping with each other node takes two walks of two edges: from the node to the
places beside its neighbours' places, and from its place to the nodes beside the holders of the
places around it.
"""

from typing import Any, NamedTuple

import numpy as np

from qapexp.draws import below, draw
from qapexp.host.compiling import compiling
from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.relax.pair import GraphPair

Array = np.ndarray
_SURE = 1e-5  # a gain below this share of the nodes' values may be a rounding error
_GUMBEL = -np.log(-np.log((np.arange(4096) + 0.5) / 4096))  # its quantiles


class Links(NamedTuple):
    """Each node's neighbours in either direction, with the weights to them and from them."""

    starts: Array
    others: Array
    out: Array
    back: Array
    loops: Array


class Pairing(NamedTuple):
    places: Array
    holders: Array  # the inverse
    worth: Array  # what each node's edges, both ways, add at its present place


def _links(matrix: Any) -> Links:
    from scipy.sparse import diags_array

    loops = matrix.diagonal()
    apart = matrix - diags_array(loops)
    both = (apart + 1j * apart.T).tocsr()  # one pattern for the two directions
    out, back = (
        np.ascontiguousarray(part, np.float32) for part in (both.data.real, both.data.imag)
    )
    return Links(both.indptr.astype(np.int64), both.indices.astype(np.uint32), out, back, loops)


class Tally(NamedTuple):
    """Sums for a few of the n nodes, which are listed so that only they need clearing."""

    sums: Array
    seen: Array
    listed: Array


class SwapScratch(NamedTuple):
    by_place: Tally
    by_node: Tally
    spread: Array  # one node's edges by their other end; zero between uses


@lean_jit(inline="always")
def _add(tally: Tally, count: int, node: int, value: float) -> int:
    """Add a value to a node's tally, without a branch, and return how many nodes have one."""
    tally.sums[node] += value
    tally.listed[count] = node
    grown = count + 1 - int(tally.seen[node])
    tally.seen[node] = 1
    return grown


@inner_jit()
def _walk(near: Links, far: Links, there: Array, node: int, tally: Tally) -> int:
    """Tally what `node` would have at each node of the other graph."""
    count = 0
    for e in range(near.starts[node], near.starts[node + 1]):
        image, out, back = there[near.others[e]], near.out[e], near.back[e]
        for f in range(far.starts[image], far.starts[image + 1]):
            count = _add(tally, count, far.others[f], out * far.back[f] + back * far.out[f])
    return count


@inner_jit()
def _spread(b: Links, place: int, factor: float, spread: Array) -> None:
    for f in range(b.starts[place], b.starts[place + 1]):
        spread[b.others[f], 0], spread[b.others[f], 1] = factor * b.out[f], factor * b.back[f]


@inner_jit()
def _worth(a: Links, b: Links, state: Pairing, node: int, sign: float, spread: Array) -> float:
    """The node's worth at its place. Adds `sign` × each edge's to the neighbour's too."""
    total = 0.0
    _spread(b, state.places[node], 1.0, spread)
    for e in range(a.starts[node], a.starts[node + 1]):
        there = state.places[a.others[e]]
        value = a.out[e] * spread[there, 0] + a.back[e] * spread[there, 1]
        state.worth[a.others[e]] += sign * value
        total += value
    _spread(b, state.places[node], 0.0, spread)
    return total


@lean_jit()
def _appraise(a: Links, b: Links, state: Pairing, spread: Array) -> None:
    for node in range(len(state.places)):
        state.worth[node] = _worth(a, b, state, node, 0.0, spread)


@inner_jit()
def _tally_partners(a: Links, b: Links, state: Pairing, i: int, scratch: SwapScratch) -> int:
    """Add up for each node j what the edges of i and j would be worth after their swap."""
    by_place, by_node, spread = scratch
    here = state.places[i]
    count = _walk(b, a, state.holders, here, by_node)
    for k in range(_walk(a, b, state.places, i, by_place)):
        place = by_place.listed[k]
        count = _add(by_node, count, state.holders[place], by_place.sums[place])
        by_place.sums[place], by_place.seen[place] = 0, 0
    # An edge between the two is in both their present worths, and turns round in the swap.
    _spread(b, here, 1.0, spread)
    for e in range(a.starts[i], a.starts[i + 1]):
        j, there = a.others[e], state.places[a.others[e]]
        both_ways = (a.out[e] + a.back[e]) * (spread[there, 0] + spread[there, 1])
        count = _add(by_node, count, j, both_ways)
    _spread(b, here, 0.0, spread)
    return count


@inner_jit()
def _swap(a: Links, b: Links, state: Pairing, i: int, j: Any, spread: Array) -> None:
    places, holders, worth = state
    for node in (i, j):
        _worth(a, b, state, node, -1.0, spread)
    places[i], places[j] = places[j], places[i]
    holders[places[i]], holders[places[j]] = i, j
    own = _worth(a, b, state, i, 1.0, spread)
    worth[j] = _worth(a, b, state, j, 1.0, spread)
    worth[i] = own


@lean_jit()
def _visit(
    a: Links, b: Links, linear: Array, free: Array, state: Pairing, scratch: SwapScratch,
    nodes: Array, heat: float, key: int,
) -> float:  # fmt: skip
    """Let each of `nodes` choose a partner to swap with, or none. Returns the gain.

    Each choice is the best after Gumbel noise of size `heat` is added: a heat bath.
    """
    places, worth, tally, n, total = state.places, state.worth, scratch.by_node, len(free), 0.0
    for i in nodes:
        count, here, lots = _tally_partners(a, b, state, i, scratch), places[i], draw(key, i)
        # A linear term may favour anyone. Otherwise one stranger keeps loose nodes moving.
        stranger = below(draw(lots, n), n)
        for j in range(0 if linear.size else stranger, n if linear.size else stranger + 1):
            count = _add(tally, count, j, np.float32(0))  # type: ignore[arg-type]

        best, chosen, gained = heat * _GUMBEL[draw(lots, i) & 4095], -1, 0.0
        for k in range(count):
            j = tally.listed[k]
            gain = tally.sums[j] - worth[i] - worth[j]
            gain += (a.loops[i] - a.loops[j]) * (b.loops[places[j]] - b.loops[here])
            if linear.size:
                gain += linear[i, places[j]] - linear[i, here]
                gain += linear[j, here] - linear[j, places[j]]
            tally.sums[j], tally.seen[j] = 0, 0
            score = gain + heat * _GUMBEL[draw(lots, j) & 4095]
            if score > best + _SURE * (abs(worth[i]) + abs(worth[j])) and j != i and free[j]:
                best, chosen, gained = score, j, gain
        if chosen >= 0:
            _swap(a, b, state, i, np.int64(chosen), scratch.spread)
            total += gained
    return total


class Swaps:
    def __init__(self, pair: GraphPair) -> None:
        n, self._a, self._b = pair.n, _links(pair.a), _links(pair.b)
        self._linear = np.zeros((0, 0), np.float32) if pair.linear is None else pair.linear
        self._free = pair.tags()[0] == 0
        self.nodes = np.flatnonzero(self._free[: pair.real])
        by_place, by_node = (
            Tally(np.zeros(n, np.float32), np.zeros(n, np.int8), np.zeros(n + 1, np.int32))
            for _ in range(2)
        )
        self._scratch = SwapScratch(by_place, by_node, np.zeros((n, 2), np.float32))
        with compiling("the relaxation"):
            nobody = Pairing(self.nodes[:0], self.nodes[:0], np.zeros(0))
            _appraise(self._a, self._b, nobody, self._scratch.spread)
            self.visit(nobody, self.nodes[:0], 0.0, 0)

    def state_of(self, places: np.ndarray) -> Pairing:
        state = Pairing(places.astype(np.int64), np.argsort(places), np.zeros(len(places)))
        _appraise(self._a, self._b, state, self._scratch.spread)
        return state

    def visit(self, state: Pairing, nodes: np.ndarray, heat: float, key: int) -> float:
        problem = self._a, self._b, self._linear, self._free
        return _visit(*problem, state, self._scratch, nodes, float(heat), int(key))

"""Belief propagation, which finds faint matchings of very sparse graphs that the relaxation misses.

Around a true pair (i, l), the two graphs look like correlated trees. A message, one for each edge
i→a of the first graph and l→b of the second, is the odds of a ↔ b judged without i and l. The
evidence for i ↔ l is the sum, over all ways to pair some of their neighbours, of the product of
those messages. That sum is estimated by one inner round of the same method, and Sinkhorn scaling
stands for the rule that a node has one partner. Weights and directions play no part.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.jit import jit
from qapexp.host.stopping import may_stop
from qapexp.host.threads import side_by_side
from qapexp.solvers.relax.pair import GraphPair

Array = np.ndarray
_CORRELATION = 0.7  # assumed between the graphs' edges; results differ little from 0.6 to 0.8
_MOST_MESSAGES = 60_000_000  # two float32 tables of these
_ROUNDS = 24
_DECIDED = 0.6  # the mean belief in each node's favourite, at which the relaxation takes over
_NODES_AT_ONCE = 128


class EdgeIndex(NamedTuple):
    starts: Array
    others: Array
    reverse: Array  # the index of the same edge seen from its other end


def _edges(matrix: Any) -> EdgeIndex:
    from scipy.sparse import triu

    upper = triu(abs(matrix) + abs(matrix).T, 1)
    both = (upper + upper.T).tocsr()
    both.sort_indices()
    reverse = np.argsort(both.indices, kind="stable")
    return EdgeIndex(
        both.indptr.astype(np.int64), both.indices.astype(np.uint32), reverse.astype(np.uint32)
    )


@jit(error_model="numpy", fastmath=True)
def _weigh(a: EdgeIndex, b: EdgeIndex, i: int, messages: Array, evidence: Array) -> None:
    """Node i's log evidence for each l. Each message into i becomes the share without its edge."""
    width = messages.shape[1]
    claimed = np.ones(width)  # how strongly i's neighbours claim each of the second graph's edges
    wishes = np.empty((a.starts[i + 1] - a.starts[i], width))
    for row, e in enumerate(range(a.starts[i], a.starts[i + 1])):
        for place in range(len(evidence)):
            total = 1.0
            for f in range(b.starts[place], b.starts[place + 1]):
                total += messages[e, f]
            for f in range(b.starts[place], b.starts[place + 1]):
                wishes[row, f] = total
        for f in range(width):
            wishes[row, f] = 1 / (wishes[row, f] - messages[e, f])
            claimed[f] += messages[e, f] * wishes[row, f]

    logs, offers, apart = np.zeros(len(evidence)), np.empty(width), np.empty(width)
    for place in range(len(evidence)):
        for f in range(b.starts[place], b.starts[place + 1]):
            logs[place] += np.log(claimed[f])
    for row, e in enumerate(range(a.starts[i], a.starts[i + 1])):
        for f in range(width):
            message, wish = messages[e, f], wishes[row, f]
            free = 1 / (claimed[f] - message * wish)
            offers[f], apart[f] = message * free, 1 / (1 + message * wish * free)
            messages[e, f] = wish * free * apart[f]
        for place in range(len(evidence)):
            total, product = 1.0, 1.0
            for f in range(b.starts[place], b.starts[place + 1]):
                total += offers[f]
                product *= apart[f]
            logs[place] += np.log(total * product + 1e-300)
    for place in range(len(evidence)):  # a slice would take Numba seconds to compile
        evidence[place] = logs[place]


@jit(error_model="numpy", fastmath=True)
def _send(
    a: EdgeIndex, b: EdgeIndex, i: int, shares: Array, odds: Array, boost: float, messages: Array
) -> None:
    for e in range(a.starts[i], a.starts[i + 1]):
        theirs, without = odds[a.others[e]], shares[a.reverse[e]]
        for f in range(messages.shape[1]):
            cavity = theirs[b.others[f]] * without[b.reverse[f]]
            messages[e, f] = boost * cavity / (1 + cavity)


def suits(pair: GraphPair) -> bool:
    """Whether the graphs are tree-like and small enough, and their edges attract."""
    edges = [matrix.nnz * (1 + pair.directed) for matrix in (pair.a, pair.b)]
    attracting = all((matrix.data > 0).all() for matrix in (pair.a, pair.b))
    tree_like = pair.n / 2 <= min(edges) and max(edges) <= 16 * pair.n
    return attracting and tree_like and edges[0] * edges[1] <= _MOST_MESSAGES


def propagate(pair: GraphPair, threads: int) -> Iterator[tuple[float, Array]]:
    """After each round, yield its work, and each pair's belief as a doubly stochastic matrix."""
    n, a, b = pair.n, _edges(pair.a), _edges(pair.b)
    lone = (1 - _CORRELATION) ** 2  # how much rarer than by chance an edge without a twin is
    boost = _CORRELATION * n * n / max(len(a.others), len(b.others), 1) / lone
    messages = np.full((len(a.others), len(b.others)), boost / n, np.float32)
    shares, evidence = np.empty_like(messages), np.zeros((n, n), np.float32)
    beliefs, (rows, columns) = np.full((n, n), 1 / n, np.float32), pair.tags()
    with compiling("the relaxation"):
        nothing = EdgeIndex(np.zeros(2, np.int64), a.others, a.reverse)
        _weigh(nothing, b, 0, messages, evidence[0])
        _send(nothing, b, 0, messages, beliefs, boost, shares)

    def for_all_nodes(action: Callable[[int], None]) -> None:
        for first in range(0, n, _NODES_AT_ONCE):
            may_stop()
            side_by_side(action, range(first, min(first + _NODES_AT_ONCE, n)), threads)

    def weigh(i: int) -> None:
        _weigh(a, b, i, messages, evidence[i])

    def send(i: int) -> None:
        _send(a, b, i, shares, evidence, boost, messages)

    for _ in range(_ROUNDS):
        for_all_nodes(weigh)
        messages, shares = shares, messages
        beliefs = _balanced(np.where(rows[:, None] == columns, evidence, -np.inf))
        yield 6e-9 * messages.size + 2e-8 * n * n, beliefs
        if beliefs.max(axis=1).mean() > _DECIDED:
            return
        evidence[:] = beliefs / (1 + 1e-6 - beliefs) / lone  # the odds, in the same memory
        for_all_nodes(send)


def _balanced(logs: np.ndarray) -> np.ndarray:
    for axis in (1, 0):
        logs -= logs.max(axis=axis, keepdims=True)
    odds = np.exp(np.maximum(logs, -50), where=logs > -np.inf, out=np.zeros_like(logs))
    scale = np.ones(len(logs), np.float32)
    for _ in range(10):
        by_row = 1 / np.einsum("il,l->i", odds, scale)
        scale = 1 / np.einsum("il,i->l", odds, by_row)
    return np.asarray(np.minimum(odds * by_row[:, None] * scale, 1))

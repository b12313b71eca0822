"""Metropolis sweeps on a slicing tree. A move rewrites and lays out only one subtree."""

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.blocks.judging import (
    FAULTY,
    NO_COST,
    TOLL,
    BlockTerms,
    Draft,
    Pace,
    is_noted_as_best,
    is_taken,
    reprice,
    take_back,
)
from qapexp.solvers.capacitated.room import Index, pick
from qapexp.solvers.floors.cutting import GIVEN_UP, NOW, TRIAL, Hall, SlicingTree, lay_out
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
MOVES_A_TOKEN = 2  # in a sweep
_NO_MOVE = -1
_HOPE = 10.0  # heats, which the flows are unlikely to gain where shapes get so much worse
# Out of 64 moves, the first so many exchange, then graft, then turn. The rest shift free floor.
_EXCHANGING, _GRAFTING, _TURNING = 20, 46, 54


@lean_jit()
def enter(terms: BlockTerms, hall: Hall, tree: SlicingTree, draft: Draft, best: Array) -> None:
    """Lay out the whole trial, and make it the plan."""
    end = tree.tokens.shape[1]
    is_taken(terms, draft, lay_out(hall, tree, draft, np.int64(0), end, NO_COST), NO_COST)
    _commit(tree, draft, best, np.int64(0), end)


@lean_jit()
def sweep(
    terms: BlockTerms,
    hall: Hall,
    tree: SlicingTree,
    draft: Draft,
    best: Array,
    sweeps: int,
    pace: Pace,
    seed: int,
) -> None:
    """`best` gets the tokens and the areas of each better lawful plan."""
    bits, heat, areas, n = np.uint64(seed), pace.heat, tree.areas, len(draft.shares)
    length, fillers = tree.tokens.shape[1], len(areas) - n
    for _ in range(sweeps):
        reprice(draft, pace, heat)
        for _ in range(MOVES_A_TOKEN * length):
            if pace.stops_when_lawful and not draft.figures[FAULTY]:
                return
            bits = shuffled(bits)
            allowed, kind = (
                heat * NOISE[bits >> np.uint64(52)],
                pick(bits, 0, 64 if fillers > 1 else _TURNING),
            )
            bits, giver, taker = shuffled(bits), np.int64(0), np.int64(0)
            gave = took = areas[0]
            if kind >= _TURNING:
                giver, taker = n + pick(bits, 0, fillers), n + pick(bits, 16, fillers)
                gave, took = areas[giver], areas[taker]
                start = _shift_area(tree, giver, taker, bits)
            elif kind >= _GRAFTING:
                start = _turn(tree, pick(bits, 0, length), bits)
            else:
                p, q = _two_nodes(terms, tree, bits)
                bits = shuffled(bits)
                start = (
                    _exchange(tree, p, q)
                    if kind < _EXCHANGING
                    else _graft(tree, p, q, pick(bits, 0, 4))
                )
            if start == _NO_MOVE:
                continue
            end = start + tree.sizes[NOW, start]
            count = lay_out(
                hall, tree, draft, start, end, draft.figures[TOLL] + allowed + _HOPE * heat
            )
            if count < 0:
                take_back(draft, GIVEN_UP - count)
            elif is_taken(terms, draft, count, allowed):
                _commit(tree, draft, best, start, end)
                continue
            areas[giver], areas[taker] = gave, took
        heat *= pace.cooling


@inner_jit()
def _commit(tree: SlicingTree, draft: Draft, best: Array, start: Index, end: Index) -> None:
    tokens = tree.tokens
    for k in range(start, end):
        tokens[NOW, k], tree.sizes[NOW, k] = tokens[TRIAL, k], tree.sizes[TRIAL, k]
        for column in range(5):
            tree.cells[NOW, k, column] = tree.cells[TRIAL, k, column]
        if tokens[NOW, k] >= 0:
            tree.where[tokens[NOW, k]] = k
    if is_noted_as_best(draft):
        length = tokens.shape[1]
        for k in range(len(best)):
            best[k] = tokens[NOW, k] if k < length else tree.areas[k - length]


@lean_jit(inline="always")
def _two_nodes(terms: BlockTerms, tree: SlicingTree, bits: np.uint64) -> tuple[np.int64, np.int64]:
    """Return any two, or two that are near in the tree, or one and another by its flow's end."""
    length, kind = tree.tokens.shape[1], bits >> np.uint64(61)
    p, q = pick(bits, 0, length), pick(bits, 20, length)
    if kind < 2 and len(terms.amounts):
        e, side = pick(bits, 0, len(terms.amounts)), pick(bits, 36, 2)
        own, other = tree.where[terms.ends[e, side]], tree.where[terms.ends[e, 1 - side]]
        if min(own, other) >= 0:  # a placed department is in no tree
            p, q = own, other + pick(bits, 20, 7) - 3
    elif kind < 6:
        q = p + pick(bits, 20, 17) - 8
    return p, q if 0 <= q < length else pick(bits, 20, length)


@lean_jit(inline="always")
def _scope(sizes: Array, low: np.int64, high: np.int64) -> np.int64:
    """Return the smallest subtree that has both of these nodes."""
    node = np.int64(0)
    while node != low:
        second = node + 1 + sizes[node + 1]
        if low < second <= high:
            break
        node = second if low >= second else node + 1
    return node


@lean_jit(inline="always")
def _copy(tokens: Array, start: np.int64, end: np.int64, to: np.int64) -> np.int64:
    for k in range(start, end):
        tokens[TRIAL, to + k - start] = tokens[NOW, k]
    return to + end - start


@inner_jit()
def _exchange(tree: SlicingTree, one: np.int64, other: np.int64) -> np.int64:
    tokens, sizes = tree.tokens, tree.sizes[NOW]
    p, q = (one, other) if one < other else (other, one)
    if q < p + sizes[p]:
        return np.int64(_NO_MOVE)
    start = _scope(sizes, p, q)
    at = _copy(tokens, q, q + sizes[q], _copy(tokens, start, p, start))
    at = _copy(tokens, p, p + sizes[p], _copy(tokens, p + sizes[p], q, at))
    _copy(tokens, q + sizes[q], start + sizes[start], at)
    return start


@inner_jit()
def _graft(tree: SlicingTree, p: np.int64, q: np.int64, kind: np.int64) -> np.int64:
    """Cut the subtree p out with its parent, and put it beside q by a new cut of that kind."""
    tokens, sizes, parent = tree.tokens, tree.sizes[NOW], p - 1
    if p == 0 or p <= q < p + sizes[p]:
        return np.int64(_NO_MOVE)
    while parent + sizes[parent] <= p:
        parent -= 1
    at = start = _scope(sizes, q, parent) if q < parent else _scope(sizes, parent, q)
    for k in range(start, start + sizes[start]):
        if k == q:
            tokens[TRIAL, at] = -1 - kind
            at = _copy(tokens, p, p + sizes[p], at + 1)
        if k != parent and not p <= k < p + sizes[p]:
            tokens[TRIAL, at], at = tokens[NOW, k], at + 1
    return start


@inner_jit()
def _turn(tree: SlicingTree, start: np.int64, bits: np.uint64) -> np.int64:
    """Change one cut, or mirror or turn its whole subtree."""
    tokens, end, way = tree.tokens, start + tree.sizes[NOW, start], pick(bits, 24, 10)
    if tokens[NOW, start] >= 0:
        return np.int64(_NO_MOVE)
    _copy(tokens, start, end, start)
    for k in range(start, start + 1 if way > 7 else end):
        kind = -1 - tokens[NOW, k]
        if kind >= 0:
            is_mirrored = (way >> (kind & 1)) & 1
            is_turned = way == 0 or way >= 4
            tokens[TRIAL, k] = -1 - (kind ^ 2 * is_mirrored ^ is_turned)
    return start


@inner_jit()
def _shift_area(tree: SlicingTree, giver: np.int64, taker: np.int64, bits: np.uint64) -> np.int64:
    """One filler gives another some or all of its area."""
    areas, sizes, p, q = tree.areas, tree.sizes[NOW], tree.where[giver], tree.where[taker]
    if giver == taker or not areas[giver]:
        return np.int64(_NO_MOVE)
    amount = areas[giver] * min(1.0, 1.5 * (pick(bits, 36, 1024) / 1024) ** 3)
    areas[giver] -= amount
    areas[taker] += amount
    start = _scope(sizes, p, q) if p < q else _scope(sizes, q, p)
    _copy(tree.tokens, start, start + sizes[start], start)
    return start

"""Metropolis sweeps of shifts, swaps and exchanges of whole locations, with a price on overload.

`ties[i, k]` is the flow between facility i and all that are at location k. So a move is judged in
O(m), and made in O(degree). If neither matrix is symmetric, m more columns hold the net flows.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.capacitated.room import Index, Room, added_overload, is_open, pick
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
COST, BEST, PRICE, OVERLOAD = range(4)  # the entries of `DenseState.figures`
_EXCHANGE_ODDS = 0.25  # for each sweep


class DenseTables(NamedTuple):
    starts: Array  # with `others`, the pairs that have a flow, in compressed rows
    others: Array
    weights: Array  # [pair, 0]: the flow both ways. [pair, 1], if needed: the net flow
    both_ways: Array  # the former again, as an n × n table
    distances: Array  # [location, column of `ties`]
    linear: Array
    near: Array  # a few of each location's nearest


class Regime(NamedTuple):
    """The factors apply after each sweep."""

    heat: float
    cooling: float
    tolerated: float  # the overload above which its price rises, and up to which it falls
    rise: float
    fall: float


class DenseState(NamedTuple):
    places: Array
    loads: Array
    ties: Array
    best: Array  # the best places so far that fit
    figures: Array


@lean_jit(inline="always", fastmath=True)
def change(tables: DenseTables, ties: Array, i: Index, old: Index, new: Index) -> float:
    """Return what it adds to the cost if facility i alone moves."""
    total = tables.linear[i, new] - tables.linear[i, old]
    for k in range(ties.shape[1]):
        total += ties[i, k] * (tables.distances[new, k] - tables.distances[old, k])
    return total


@inner_jit()
def _move(tables: DenseTables, room: Room, state: DenseState, i: Index, new: Index) -> None:
    old, m, ties = state.places[i], len(state.loads), state.ties
    state.places[i] = new
    state.loads[old] -= room.sizes[i]
    state.loads[new] += room.sizes[i]
    for term in range(tables.weights.shape[1]):
        left, joined, sign = np.uint32(term * m + old), np.uint32(term * m + new), 1 - 2 * term
        for e in range(tables.starts[i], tables.starts[i + 1]):
            ties[tables.others[e], left] -= sign * tables.weights[e, term]
            ties[tables.others[e], joined] += sign * tables.weights[e, term]


@lean_jit(fastmath=True)
def enter(tables: DenseTables, room: Room, state: DenseState) -> None:
    """Works out the rest of the state from its places. The rest must be zero."""
    places, loads, ties, figures = state.places, state.loads, state.ties, state.figures
    for i in range(len(places)):
        loads[places[i]] += room.sizes[i]
        for term in range(tables.weights.shape[1]):
            for e in range(tables.starts[i], tables.starts[i + 1]):
                ties[i, term * len(loads) + places[tables.others[e]]] += tables.weights[e, term]
        figures[COST] += tables.linear[i, places[i]]
        for k in range(ties.shape[1]):
            figures[COST] += ties[i, k] * tables.distances[places[i], k] / 2
    for k in range(len(loads)):
        figures[OVERLOAD] += max(loads[k] - room.limits[k], 0)


@lean_jit(fastmath=True, no_cpython_wrapper=True)
def _exchange(
    tables: DenseTables, room: Room, state: DenseState, a: Index, b: Index, allowance: float
) -> None:
    """All who are at a go to b, and the other way round, if that adds no more than `allowance`."""
    places, ties, figures = state.places, state.ties, state.figures
    added = added_overload(room, state.loads, a, b, state.loads[a] - state.loads[b])
    delta = 0.0
    for i in range(len(places)):
        if places[i] == a or places[i] == b:
            old, new = places[i], a + b - places[i]
            if not is_open(room, i, new):
                return
            # The flows within and between the two groups keep their lengths.
            delta += change(tables, ties, i, old, new)
            delta += (ties[i, new] - ties[i, old]) * tables.distances[a, b]
    if delta + figures[PRICE] * added <= allowance:
        for i in range(len(places)):
            if places[i] == a or places[i] == b:
                _move(tables, room, state, i, a + b - places[i])
        figures[COST] += delta
        figures[OVERLOAD] += added


@lean_jit(fastmath=True)
def sweep(
    tables: DenseTables, room: Room, state: DenseState, sweeps: int, regime: Regime, seed: int
) -> None:
    heat = regime.heat
    places, loads, ties, best, figures = state
    n, m, bits = len(places), len(loads), np.uint64(seed)
    for _ in range(sweeps):
        for i in range(n + 1):
            if not figures[OVERLOAD] and figures[COST] < figures[BEST]:
                figures[BEST] = figures[COST]
                for k in range(n):
                    best[k] = places[k]
            bits = shuffled(bits)
            allowance, kind = heat * NOISE[bits >> np.uint64(52)], bits & np.uint64(7)
            j = pick(bits, 3, n)
            if i == n:
                a, b = np.int64(places[j]), pick(bits, 27, m)
                if a != b and kind < 8 * _EXCHANGE_ODDS:
                    _exchange(tables, room, state, a, b, allowance)
                break
            old, new = np.int64(places[i]), np.int64(places[j])
            is_swap = kind < 4
            if kind >= 6:
                new = pick(bits, 27, m)
            elif kind == 5:
                new = np.int64(tables.near[new, pick(bits, 27, tables.near.shape[1])])
            if old == new or not is_open(room, i, new) or (is_swap and not is_open(room, j, old)):
                continue
            added = added_overload(room, loads, old, new, room.sizes[i] - room.sizes[j] * is_swap)
            delta = change(tables, ties, i, old, new)
            if is_swap:
                delta += change(tables, ties, j, new, old)
                delta += 2 * tables.both_ways[i, j] * tables.distances[old, new]
            if delta + figures[PRICE] * added <= allowance:
                _move(tables, room, state, i, new)
                if is_swap:
                    _move(tables, room, state, j, old)
                figures[COST] += delta
                figures[OVERLOAD] += added
        heat *= regime.cooling
        factor = regime.rise if figures[OVERLOAD] > regime.tolerated else regime.fall
        figures[PRICE] = min(max(figures[PRICE] * factor, 1e-100), 1e100)

"""An assignment of parties with all that is kept up to date about it, and what a move changes.

A *strain* is 0 for a pair rule that holds, and otherwise grows with the distance by which it
fails. Each pair rule, each location's load and the limit on moves has a price of its own.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.problem.pair_rules import Relation
from qapexp.solvers.capacitated.room import Index
from qapexp.solvers.entangled.ruler import NO_TABLE, between
from qapexp.solvers.entangled.tables import Flows, Laws

Array = np.ndarray
NOBODY, NO_COST = -1, 1e300
COST, BEST, MOVE_PRICE, SHUN_PRICE = range(4)  # the entries of `figures`
BROKEN, MISLOAD, MOVES, TOO_ALIKE = range(4)  # and of `counts`
_APART, _AT_LEAST = int(Relation.APART), int(Relation.AT_LEAST)
_LEAST_STRAIN, _MOST_STRAIN = 0.1, 30.0


class Assignment(NamedTuple):
    places: Array
    loads: Array
    heads: Array  # by location: one of its parties, which `links` join in a ring
    links: Array  # [party]: the next and the one before
    strains: Array
    rule_prices: Array
    load_prices: Array
    figures: Array
    counts: Array
    best: Array  # the best lawful places so far
    scratch: Array  # room for two lists of parties
    alike: Array  # for each shunned answer: the facilities that stand as in it
    fields: Array = NO_TABLE  # if in use: what each party's flows would cost at each location


def new_assignment(flows: Flows, laws: Laws, places: Array, price: float) -> Assignment:
    """`price` is that of breaking a rule, of a misload of one party, and of a move too many."""
    n, m, rules = len(places), len(laws.floors), len(laws.limits)
    state = Assignment(
        places.astype(np.int32),
        np.zeros(m, np.int64),
        np.full(m, NOBODY, np.int32),
        np.zeros((n, 2), np.int32),
        np.zeros(rules),
        np.full(rules, price),
        np.full(m * laws.is_shared, price / laws.usual_size),
        np.array([0.0, NO_COST, price, price]),
        np.zeros(4, np.int64),
        places.astype(np.int32),
        np.zeros((2, n), np.int32),
        np.zeros(laws.shunned.answers, np.int64),
    )
    _enter(flows, laws, state)
    return state


def with_fields(flows: Flows, state: Assignment) -> Assignment:
    """Return the state in which a move is judged in O(1), and made in O(n m)."""
    fields = np.zeros((len(state.places), len(state.loads)))
    _fill_fields(flows, state.places, fields)
    return state._replace(fields=fields)


@lean_jit(inline="always")
def breaches(laws: Laws, counts: Array) -> int:
    return (
        counts[BROKEN]
        + counts[MISLOAD]
        + counts[TOO_ALIKE]
        + max(counts[MOVES] - laws.most_moves, 0)
    )


@lean_jit(inline="always")
def misload(laws: Laws, place: Index, load: int) -> int:
    return max(load - laws.room.limits[place], 0) + max(laws.floors[place] - load, 0)


@lean_jit(inline="always")
def moves_at(laws: Laws, i: Index, place: Index) -> int:
    """Return how many of a party's members are away from home at a location."""
    moves = 0
    for k in range(laws.home_starts[i], laws.home_starts[i + 1]):
        moves += laws.homes[k] != place
    return moves


@lean_jit(inline="always")
def count_alike(laws: Laws, state: Assignment, i: Index, place: Index, sign: int) -> None:
    """Note that a party comes to a location, or with a sign of -1 that it leaves."""
    shunned, k = laws.shunned, 0
    marks = shunned.marks[shunned.kinds[i], place] if shunned.answers else np.uint64(0)
    while marks:
        if marks & np.uint64(1):
            state.counts[TOO_ALIKE] -= max(state.alike[k] - shunned.most, 0)
            state.alike[k] += sign * shunned.weights[i]
            state.counts[TOO_ALIKE] += max(state.alike[k] - shunned.most, 0)
        marks, k = marks >> np.uint64(1), k + 1


@inner_jit()
def _strain(laws: Laws, rule: Index, a: Index, b: Index) -> float:
    if laws.relations[rule] == _APART:
        return 1.0 * (a == b)
    there, back, limit = between(laws.ruler, a, b), between(laws.ruler, b, a), laws.limits[rule]
    is_least = laws.relations[rule] == _AT_LEAST
    miss = limit - min(there, back) if is_least else max(there, back) - limit
    return min(_LEAST_STRAIN + miss / laws.grave, _MOST_STRAIN) if miss > 0 else 0.0


@lean_jit(inline="always")
def rule_change(laws: Laws, state: Assignment, i: Index, new: Index, partner: Index) -> float:
    """Return the price that moving i adds. A rule with its partner in a swap stays as it is."""
    total = 0.0
    for k in range(laws.starts[i], laws.starts[i + 1]):
        rule = laws.bound_by[k]
        other = laws.ends[rule, 0] + laws.ends[rule, 1] - i
        if other != partner:
            strain = _strain(laws, np.int64(rule), new, new if other == i else state.places[other])
            total += state.rule_prices[rule] * (strain - state.strains[rule])
    return total


@lean_jit(inline="always")
def load_change(laws: Laws, state: Assignment, place: Index, amount: int) -> float:
    load = state.loads[place]
    added = misload(laws, place, load + amount) - misload(laws, place, load)
    return state.load_prices[place] * added


@lean_jit(no_cpython_wrapper=True, fastmath=True)
def flow_change(
    flows: Flows, places: Array, i: Index, new: Index, partner: Index
) -> tuple[float, float]:
    """Return what i's flows add if it alone moves, and its flow both ways with `partner`."""
    old, total, shared, table = places[i], 0.0, 0.0, flows.even.table
    edges = range(flows.starts[i], flows.starts[i + 1])
    if table.size:
        for e in edges:
            there = np.uint32(places[flows.others[e]])
            longer = table[np.uint32(new), there] - table[np.uint32(old), there]
            total += flows.both_ways[e] * longer
            shared += flows.both_ways[e] * (flows.others[e] == partner)
    else:
        for e in edges:
            at = np.int64(places[flows.others[e]])
            longer = between(flows.even, new, at) - between(flows.even, np.int64(old), at)
            total += flows.both_ways[e] * longer
            shared += flows.both_ways[e] * (flows.others[e] == partner)
    for term in range(len(flows.further)):
        amounts, joined, left = (
            flows.further[term],
            flows.tables[term, new],
            flows.tables[term, old],
        )
        kept = left[new] * flows.is_even[term]  # the way to a partner, which a swap leaves as it is
        for e in edges:
            there = np.uint32(places[flows.others[e]])
            total += amounts[e] * (
                joined[there] - left[there] + kept * (flows.others[e] == partner)
            )
    return total, shared


@inner_jit()
def relocate(laws: Laws, state: Assignment, i: Index, new: Index) -> None:
    """Move a party, and update all but the cost and the fields."""
    old, links, counts = np.int64(state.places[i]), state.links, state.counts
    after, before = links[i, 0], links[i, 1]
    links[before, 0], links[after, 1] = after, before
    state.heads[old] = NOBODY if after == i else after
    _join(state, i, new)
    for place, amount in ((old, -laws.room.sizes[i]), (new, laws.room.sizes[i])):
        counts[MISLOAD] -= misload(laws, place, state.loads[place])
        state.loads[place] += amount
        counts[MISLOAD] += misload(laws, place, state.loads[place])
    counts[MOVES] += moves_at(laws, i, new) - moves_at(laws, i, old)
    count_alike(laws, state, i, old, -1)
    count_alike(laws, state, i, new, 1)
    state.places[i] = new
    for k in range(laws.starts[i], laws.starts[i + 1]):
        _restrain(laws, state, np.int64(laws.bound_by[k]))


@lean_jit(no_cpython_wrapper=True, fastmath=True)
def shift_fields(flows: Flows, fields: Array, i: Index, j: Index, old: Index, new: Index) -> None:
    """Note that i has gone from `old` to `new`, and j, if there is one, the other way."""
    for term in range(len(flows.full)):
        table = flows.tables[term - 1] if term else flows.even.table
        joined, left = table[new], table[old]
        for k in range(len(fields)):
            # Both the net flow and the way are read backwards here, so their signs cancel.
            weight = flows.full[term, i, k] - (flows.full[term, j, k] if j != NOBODY else 0.0)
            if weight:
                row = fields[k]
                for place in range(len(row)):
                    row[place] += weight * (joined[place] - left[place])


@inner_jit()
def _restrain(laws: Laws, state: Assignment, rule: Index) -> None:
    a, b = state.places[laws.ends[rule, 0]], state.places[laws.ends[rule, 1]]
    strain = _strain(laws, rule, np.int64(a), np.int64(b))
    state.counts[BROKEN] += np.int64(strain > 0) - np.int64(state.strains[rule] > 0)
    state.strains[rule] = strain


@inner_jit()
def _join(state: Assignment, i: Index, place: Index) -> None:
    head, links = state.heads[place], state.links
    after, before = (i, i) if head == NOBODY else (np.int64(head), np.int64(links[head, 1]))
    links[i, 0], links[i, 1] = after, before
    links[before, 0] = links[after, 1] = i
    state.heads[place] = after


@lean_jit()
def _enter(flows: Flows, laws: Laws, state: Assignment) -> None:
    places = state.places
    for i in range(len(places)):
        here = np.int64(places[i])
        _join(state, i, here)
        state.loads[here] += laws.room.sizes[i]
        state.counts[MOVES] += moves_at(laws, i, here)
        count_alike(laws, state, np.int64(i), here, 1)
        state.figures[COST] += flows.linear[i, here] if flows.linear.size else 0.0
        for e in range(flows.starts[i], flows.starts[i + 1]):
            there = np.int64(places[flows.others[e]])
            state.figures[COST] += flows.both_ways[e] * between(flows.even, here, there) / 2
            for term in range(len(flows.further)):
                state.figures[COST] += flows.further[term, e] * flows.tables[term, here, there] / 2
    for place in range(len(state.loads)):
        state.counts[MISLOAD] += misload(laws, place, state.loads[place])
    for rule in range(len(state.strains)):
        _restrain(laws, state, rule)


@lean_jit(fastmath=True)
def _fill_fields(flows: Flows, places: Array, fields: Array) -> None:
    for i in range(len(fields)):
        row = fields[i]
        for e in range(flows.starts[i], flows.starts[i + 1]):
            there = places[flows.others[e]]
            for term in range(len(flows.full)):
                weight = flows.full[term, flows.others[e], i]  # read backwards, as the way is
                ways = flows.tables[term - 1, there] if term else flows.even.table[there]
                for place in range(len(row)):
                    row[place] += weight * ways[place]

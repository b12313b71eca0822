"""Tabu searches on weighted sums of two criteria, which offer every neighbour to the front.

They look at a swap far more cheaply than a walk does, but know no rules beyond allowed places.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.capacitated.room import Index, is_open, pick
from qapexp.solvers.entangled.tables import Laws
from qapexp.solvers.fronts.archive import Archive, admit, rival_of
from qapexp.solvers.fronts.walks import Scales
from qapexp.solvers.xorshift import shuffled

Array = np.ndarray
_MOST_LOCATIONS = 128
_STAIRS = 2048


class FullScales(NamedTuple):
    """`Scales` as full tables. Dummies without any flow take the spare locations."""

    amounts: Array  # [term, facility, facility]
    tables: Array  # [term, location, location]
    is_even: Array
    owners: Array
    linear: Array  # [criterion, facility, location]
    is_allowed: Array  # [facility, location]


class TabuTables(NamedTuple):
    """One lane's room for a search. Each table is by pairs of facilities."""

    places: Array
    spans: Array  # [term]: the distance between the two
    costs: Array  # [criterion]: of the first, if it stood at the place of the second
    mutual: Array  # [criterion]: what `costs` lacks if the two swap
    banned_until: Array  # the first from the place of the second
    rows: Array  # scratch
    goals: Array
    trial: Array


class Staircase(NamedTuple):
    """The front in equal steps of the first goal, which shows most neighbours beaten at once."""

    start: float
    density: float
    heights: Array  # the least second goal of the points before each step


def suits(scales: Scales, laws: Laws, m: int) -> bool:
    has_rules = len(laws.limits) or laws.is_shared or laws.most_moves < len(laws.homes)
    return scales.is_flat and not has_rules and m <= _MOST_LOCATIONS


def in_full(scales: Scales, laws: Laws, m: int) -> FullScales:
    n = len(scales.starts) - 1
    amounts, linear = np.zeros((len(scales.owners), m, m)), np.zeros((2, m, m))
    amounts[:, np.repeat(np.arange(n), np.diff(scales.starts)), scales.others] = scales.amounts
    if scales.linear.size:
        linear[:, :n] = scales.linear
    is_allowed = np.ones((m, m), bool)
    _mark_allowed(laws, is_allowed[:n])
    return FullScales(amounts, scales.tables, scales.is_even, scales.owners, linear, is_allowed)


@lean_jit()
def _mark_allowed(laws: Laws, is_allowed: Array) -> None:
    for i in range(is_allowed.shape[0]):
        for place in range(is_allowed.shape[1]):
            is_allowed[i, place] = is_open(laws.room, np.int64(i), np.int64(place))


def new_tables(terms: FullScales, n: int) -> TabuTables:
    m = len(terms.is_allowed)
    tables = np.zeros_like(terms.amounts), np.zeros((2, m, m)), np.zeros((2, m, m))
    scratch = np.zeros((2, m)), np.zeros(3), np.zeros(n, np.int16)
    return TabuTables(np.zeros(m, np.int64), *tables, np.zeros((m, m), np.int64), *scratch)


def shake(terms: FullScales, places: Array, swaps: int, rng: np.random.Generator) -> None:
    """Swap at random, since a part of the front may lie in another valley than its neighbours."""
    for i, j in rng.integers(len(places), size=(swaps, 2)).tolist():
        if terms.is_allowed[i, places[j]] and terms.is_allowed[j, places[i]]:
            places[i], places[j] = places[j], places[i]


def staircase(front: Archive) -> Staircase:
    firsts, seconds = front.goals[: front.size[0], :2].T
    density = (_STAIRS - 2) / max(firsts[-1] - firsts[0], 1e-9)
    edges = firsts[0] + (np.arange(_STAIRS) - 1) / density
    heights = np.r_[np.inf, seconds][firsts.searchsorted(edges, "right")]
    return Staircase(firsts[0] - 1 / density, density, heights)


@lean_jit(fastmath={"reassoc", "contract"})
def search(
    terms: FullScales,
    front: Archive,
    stairs: Staircase,
    found: Archive,
    space: TabuTables,
    weights: Array,
    moves: int,
    tenure: int,
    seed: int,
) -> None:
    """Make so many moves from `space.places`. A ban lasts for up to `tenure` of them."""
    costs, mutual, places, own = space.costs, space.mutual, space.places, space.rows
    n, m, bits, is_allowed = len(space.trial), len(places), np.uint64(seed), terms.is_allowed
    first, second = _begin(terms, space)
    level = least = 0.0  # of the weighted sum, from the start
    for move in range(1, moves + 1):
        for i in range(m):
            own[0, i], own[1, i] = costs[0, i, i], costs[1, i, i]
        best, r, s, gain, other_gain = np.inf, np.int64(0), np.int64(0), 0.0, 0.0
        for i in range(np.uint64(n)):
            for j in range(i + np.uint64(1), np.uint64(m)):
                a = costs[0, i, j] + costs[0, j, i] + mutual[0, i, j] - own[0, i] - own[0, j]
                b = costs[1, i, j] + costs[1, j, i] + mutual[1, i, j] - own[1, i] - own[1, j]
                step = min(max((first + a - stairs.start) * stairs.density, 0.0), _STAIRS - 1.0)
                is_new = second + b < stairs.heights[np.uint64(step)]
                change = weights[0] * a + weights[1] * b
                if not (is_new or change < best):
                    continue
                if not (is_allowed[i, places[j]] and is_allowed[j, places[i]]):
                    continue
                if is_new:
                    space.goals[0], space.goals[1] = first + a, second + b
                    _offer(front, found, space, i, j)
                is_free = min(space.banned_until[i, j], space.banned_until[j, i]) < move
                if change < best and (is_free or level + change < least - 1e-9):
                    best, r, s, gain, other_gain = change, np.int64(i), np.int64(j), a, b
        if r != s:
            first, second, level = first + gain, second + other_gain, level + best
            least, bits = min(least, level), shuffled(bits)
            space.banned_until[r, r] = move + 1 + pick(bits, 8, tenure)
            space.banned_until[s, s] = move + 1 + pick(bits, 36, tenure)
            _swap(terms, space, r, s)


@inner_jit()
def _offer(front: Archive, found: Archive, space: TabuTables, i: int, j: int) -> None:
    if rival_of(front, space.goals, True) < 0 and rival_of(found, space.goals, True) < 0:
        for k in range(len(space.trial)):
            space.trial[k] = space.places[k]
        space.trial[i] = space.places[j]
        if j < len(space.trial):
            space.trial[j] = space.places[i]
        admit(found, space.goals, space.trial, True)


@lean_jit(no_cpython_wrapper=True, fastmath={"reassoc", "contract"})
def _begin(terms: FullScales, space: TabuTables) -> tuple[float, float]:
    """Fill the tables for `space.places`, and return the two goals."""
    places, spans, costs, m = space.places, space.spans, space.costs, len(space.places)
    for i in range(m):
        for j in range(m):
            space.banned_until[i, j] = 0
            for c in range(2):
                costs[c, i, j] = terms.linear[c, i, places[j]]
            for term in range(len(spans)):
                spans[term, i, j] = terms.tables[term, places[i], places[j]]
    for term in range(len(spans)):
        for i in range(m):
            for j in range(m):
                total = 0.0
                for k in range(m):
                    total += terms.amounts[term, i, k] * spans[term, j, k]
                costs[terms.owners[term], i, j] += total
    first = second = 0.0
    for i in range(m):
        _set_mutual(terms, space, i)
        # Each flow is in the costs of both its ends.
        first += (costs[0, i, i] + terms.linear[0, i, places[i]]) / 2
        second += (costs[1, i, i] + terms.linear[1, i, places[i]]) / 2
    return first, second


@inner_jit()
def _set_mutual(terms: FullScales, space: TabuTables, i: Index) -> None:
    mutual, m = space.mutual, len(space.places)
    for j in range(m):
        mutual[0, i, j] = mutual[1, i, j] = 0.0
    for term in range(len(terms.owners)):
        c, factor = terms.owners[term], 2.0 * terms.is_even[term]
        for j in range(m):
            mutual[c, i, j] += factor * terms.amounts[term, i, j] * space.spans[term, i, j]
    for j in range(m):
        mutual[0, j, i], mutual[1, j, i] = mutual[0, i, j], mutual[1, i, j]


@lean_jit(no_cpython_wrapper=True, fastmath={"reassoc", "contract"})
def _swap(terms: FullScales, space: TabuTables, r: Index, s: Index) -> None:
    places, spans, costs, bans = space.places, space.spans, space.costs, space.banned_until
    places[r], places[s], m, shift = places[s], places[r], len(places), space.rows[0]
    for k in range(m):
        bans[k, r], bans[k, s] = bans[k, s], bans[k, r]
        for c in range(2):
            costs[c, k, r], costs[c, k, s] = costs[c, k, s], costs[c, k, r]
    for term in range(len(spans)):
        for k in range(m):
            spans[term, r, k], spans[term, s, k] = spans[term, s, k], spans[term, r, k]
        for k in range(m):
            spans[term, k, r], spans[term, k, s] = spans[term, k, s], spans[term, k, r]
            shift[k] = spans[term, k, r] - spans[term, k, s]
        for i in range(m):
            amount = terms.amounts[term, i, r] - terms.amounts[term, i, s]
            row = costs[terms.owners[term], i]
            for j in range(m):
                row[j] += amount * shift[j]
    _set_mutual(terms, space, r)
    _set_mutual(terms, space, s)

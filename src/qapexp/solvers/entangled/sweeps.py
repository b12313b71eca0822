"""Metropolis sweeps that may break a rule at a price, which rises for as long as it is broken."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.capacitated.room import Index, is_open, pick
from qapexp.solvers.entangled.ruler import between
from qapexp.solvers.entangled.state import (
    BEST,
    COST,
    MOVE_PRICE,
    MOVES,
    NOBODY,
    SHUN_PRICE,
    TOO_ALIKE,
    Assignment,
    breaches,
    count_alike,
    flow_change,
    load_change,
    misload,
    moves_at,
    relocate,
    rule_change,
    shift_fields,
)
from qapexp.solvers.entangled.tables import Flows, Laws
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
BARRED = -2
NO_SAMPLE = np.zeros(0)
_RESTLESS, _MOVERS = range(2)  # the rows of `Assignment.scratch`
_FEW = 200  # parties, up to which each lawful answer is looked at, and not only a sweep's last
_DEAREST = 1e60
_OVER_THE_LIMIT = 0.4  # the share of the sweeps that end with too many moves


class Climate(NamedTuple):
    """The factors apply after each sweep."""

    heat: float
    cooling: float
    rise: float  # of the price of whatever is broken
    fall: float  # and of the others, but not below `cheapest`
    cheapest: float
    homesickness: float  # what each move costs, so that fewer win among equal goals
    stops_when_lawful: bool = False


@lean_jit()
def sweep(
    flows: Flows,
    laws: Laws,
    state: Assignment,
    sweeps: int,
    climate: Climate,
    seed: int,
    sample: Array,
) -> int:
    """Make as many proposals as there are parties, so many times. Return the moves that were made.

    `sample` is filled with the changes of cost that were proposed, as far as they go.
    """
    places, counts, figures = state.places, state.counts, state.figures
    n, bits, heat, made, sampled = len(places), np.uint64(seed), climate.heat, 0, 0
    _note_if_best(laws, state, climate)
    for _ in range(sweeps):
        restless = reprice(laws, state, climate)
        for turn in range(n):
            bits = shuffled(bits)
            allowance, i = heat * NOISE[bits >> np.uint64(52)], np.int64(turn)
            if restless and pick(bits, 28, n + 8 * restless) < 4 * restless:
                i = np.int64(state.scratch[_RESTLESS, pick(bits, 4, restless)])
            bits = shuffled(bits)
            old, new = np.int64(places[i]), _target(flows, laws, places, i, bits)
            j = partner_at(laws, state, i, old, new, bits)
            if j == BARRED:
                continue
            delta = _cost_change(flows, state, i, j, old, new)
            if sampled < len(sample):
                sample[sampled], sampled = delta, sampled + 1
            toll = toll_on_moves(laws, state, climate, i, j, old, new) if len(laws.homes) else 0.0
            if delta + toll > allowance and not breaches(laws, counts):
                continue
            if delta + toll + toll_on_rules(laws, state, i, j, old, new) > allowance:
                continue
            relocate(laws, state, i, new)
            if j != NOBODY:
                relocate(laws, state, j, old)
            if state.fields.size:
                shift_fields(flows, state.fields, i, j, old, new)
            figures[COST] += delta
            made += 1
            if n <= _FEW or climate.stops_when_lawful:
                _note_if_best(laws, state, climate)
                if climate.stops_when_lawful and not breaches(laws, counts):
                    return made
        bits = shuffled(bits)
        # Renumbering two locations would be a cheap way around a shunned answer.
        may_exchange = laws.is_shared and not laws.shunned.answers
        if may_exchange and pick(bits, 40, 64) < min(len(state.loads), 16):
            a, b = np.int64(places[pick(bits, 0, n)]), pick(bits, 20, len(state.loads))
            _exchange(flows, laws, state, climate, a, b, heat * NOISE[bits >> np.uint64(52)])
        _note_if_best(laws, state, climate)
        heat *= climate.cooling
    return made


@lean_jit(inline="always")
def _target(flows: Flows, laws: Laws, places: Array, i: Index, bits: np.uint64) -> np.int64:
    """Return any location, the party's home, or one by itself or by another that it has ties to."""
    kind, m, place = bits & np.uint64(15), len(laws.floors), np.int64(places[i])
    homes, rules = (
        laws.home_starts[i + 1] - laws.home_starts[i],
        laws.starts[i + 1] - laws.starts[i],
    )
    degree = flows.starts[i + 1] - flows.starts[i]
    if kind == 0 and homes:
        return np.int64(laws.homes[laws.home_starts[i] + pick(bits, 4, np.int64(homes))])
    if kind == 1 and rules:
        rule = laws.bound_by[laws.starts[i] + pick(bits, 4, np.int64(rules))]
        place = np.int64(places[laws.ends[rule, 0] + laws.ends[rule, 1] - i])
    elif kind >= 12 and degree:
        place = np.int64(places[flows.others[flows.starts[i] + pick(bits, 4, np.int64(degree))]])
    elif kind < 9:
        return pick(bits, 4, m)
    if laws.is_shared and place != places[i] and bits >> np.uint64(62):
        return place
    if laws.near.size:
        return np.int64(laws.near[place, pick(bits, 16, laws.near.shape[1])])
    return np.int64(min(max(int(place + pick(bits, 16, 33)) - 16, 0), m - 1))


@lean_jit(inline="always")
def partner_at(
    laws: Laws, state: Assignment, i: Index, old: Index, new: Index, bits: np.uint64
) -> np.int64:
    """Return who goes the other way if i moves: one of those there, NOBODY, or BARRED."""
    if old == new or not is_open(laws.room, i, new):
        return np.int64(BARRED)
    j = np.int64(state.heads[new])
    if laws.is_shared and j != NOBODY:
        state.heads[new] = state.links[j, 0]  # so that each gets its turn
        is_swap = pick(bits, 40, 8) < (3 if state.loads[new] < laws.room.limits[new] else 7)
        j = np.int64(j if is_swap else NOBODY)
    return j if j == NOBODY or is_open(laws.room, j, old) else np.int64(BARRED)


@lean_jit(inline="always")
def _cost_change(
    flows: Flows, state: Assignment, i: Index, j: Index, old: Index, new: Index
) -> float:
    fields, linear = state.fields, flows.linear
    if fields.size:
        delta, shared = fields[i, new] - fields[i, old], 0.0
        if j != NOBODY:
            delta, shared = delta + fields[j, old] - fields[j, new], flows.full[0, i, j]
            for term in range(len(flows.further)):
                way = flows.tables[term, old, new] * flows.is_even[term]
                delta += 2 * flows.full[term + 1, i, j] * way
    else:
        delta, shared = flow_change(flows, state.places, i, new, j)
        delta += flow_change(flows, state.places, j, old, i)[0] if j != NOBODY else 0.0
    if shared:  # each of the two was taken to join the other
        delta += 2 * shared * between(flows.even, old, new)
    if linear.size:
        delta += linear[i, new] - linear[i, old]
        delta += linear[j, old] - linear[j, new] if j != NOBODY else 0.0
    return delta


@lean_jit(inline="always")
def toll_on_moves(
    laws: Laws, state: Assignment, climate: Climate, i: Index, j: Index, old: Index, new: Index
) -> float:
    more = moves_at(laws, i, new) - moves_at(laws, i, old)
    more += moves_at(laws, j, old) - moves_at(laws, j, new) if j != NOBODY else 0
    over = state.counts[MOVES] - laws.most_moves
    excess = max(over + more, 0) - max(over, 0)
    return climate.homesickness * more + state.figures[MOVE_PRICE] * excess


@inner_jit()
def toll_on_rules(
    laws: Laws, state: Assignment, i: Index, j: Index, old: Index, new: Index
) -> float:
    toll, amount = rule_change(laws, state, i, new, j), laws.room.sizes[i]
    if j != NOBODY:
        toll, amount = toll + rule_change(laws, state, j, old, i), amount - laws.room.sizes[j]
    if laws.is_shared:
        toll += load_change(laws, state, old, -amount) + load_change(laws, state, new, amount)
    if laws.shunned.answers:
        before = state.counts[TOO_ALIKE]
        for sign in (1, -1):  # try it, and take it back
            for mover, start, end in ((i, old, new), (j, new, old)):
                if mover != NOBODY:
                    count_alike(laws, state, mover, start, -sign)
                    count_alike(laws, state, mover, end, sign)
            toll += state.figures[SHUN_PRICE] * (state.counts[TOO_ALIKE] - before)
    return toll


@inner_jit()
def _exchange(
    flows: Flows,
    laws: Laws,
    state: Assignment,
    climate: Climate,
    a: Index,
    b: Index,
    allowed: float,
) -> None:
    """All who are at a go to b, and the other way round, if that adds no more than is `allowed`."""
    places, movers, count, alone = state.places, state.scratch[_MOVERS], 0, np.int64(NOBODY)
    for party in range(len(places) if a != b else 0):
        if places[party] == a or places[party] == b:
            if not is_open(laws.room, party, a + b - places[party]):
                return
            movers[count], count = party, count + 1
    delta = toll = 0.0
    for k in range(count):
        i = np.int64(movers[k])
        old, new = np.int64(places[i]), a + b - places[i]
        delta += flow_change(flows, places, i, new, alone)[0]
        delta += flows.linear[i, new] - flows.linear[i, old] if flows.linear.size else 0.0
        toll += toll_on_moves(laws, state, climate, i, alone, old, new)
        toll += toll_on_rules(laws, state, i, alone, old, new)
        relocate(laws, state, i, new)
    is_taken = delta + toll < allowed
    state.figures[COST] += delta * is_taken
    for k in range(count):
        i = np.int64(movers[k])
        old, new = a + b - places[i], np.int64(places[i])
        if not is_taken:
            relocate(laws, state, i, old)
        elif state.fields.size:
            shift_fields(flows, state.fields, i, alone, old, new)


@inner_jit()
def reprice(laws: Laws, state: Assignment, climate: Climate) -> int:
    """Adapt the prices. List and count the parties that break something or use up a move."""
    rise, fall, cheapest, n = climate.rise, climate.fall, climate.cheapest, len(state.places)
    restless, count = state.scratch[_RESTLESS], 0
    for rule in range(len(state.strains)):
        price = state.rule_prices[rule] * (rise if state.strains[rule] else fall)
        state.rule_prices[rule] = min(max(price, cheapest), _DEAREST)
        for end in range(2 if state.strains[rule] and count + 2 <= n else 0):
            restless[count], count = laws.ends[rule, end], count + 1
    for place in range(len(state.load_prices)):
        is_wrong = misload(laws, place, state.loads[place]) > 0
        price = state.load_prices[place] * (rise if is_wrong else fall)
        state.load_prices[place] = min(max(price, cheapest / laws.usual_size), _DEAREST)
        if is_wrong and state.heads[place] != NOBODY and count < n:
            restless[count], count = state.heads[place], count + 1
    if laws.shunned.answers:
        price = state.figures[SHUN_PRICE] * rise ** (
            (state.counts[TOO_ALIKE] > 0) - _OVER_THE_LIMIT
        )
        state.figures[SHUN_PRICE] = min(max(price, cheapest / 10), _DEAREST)
    if laws.most_moves < len(laws.homes):
        is_over = state.counts[MOVES] > laws.most_moves
        price = state.figures[MOVE_PRICE] * rise ** (np.int64(is_over) - _OVER_THE_LIMIT)
        state.figures[MOVE_PRICE] = min(max(price, cheapest), _DEAREST)
        for i in range(n):
            if count < n and moves_at(laws, i, state.places[i]):
                restless[count], count = i, count + 1
    return count


@inner_jit()
def _note_if_best(laws: Laws, state: Assignment, climate: Climate) -> None:
    cost = state.figures[COST] + climate.homesickness * state.counts[MOVES]
    if cost < state.figures[BEST] and not breaches(laws, state.counts):
        state.figures[BEST] = cost
        for i in range(len(state.places)):
            state.best[i] = state.places[i]

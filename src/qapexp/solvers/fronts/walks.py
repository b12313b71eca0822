"""Short annealings on weighted sums. Each lawful proposal is offered to the front."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.capacitated.room import Index, pick
from qapexp.solvers.entangled.state import MOVE_PRICE, NOBODY, Assignment, breaches, relocate
from qapexp.solvers.entangled.sweeps import (
    BARRED,
    Climate,
    partner_at,
    reprice,
    toll_on_moves,
    toll_on_rules,
)
from qapexp.solvers.entangled.tables import Laws
from qapexp.solvers.fronts.archive import Archive, admit, rival_of
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
GOALS, TRIAL, WEIGHTS, RIVAL = range(4)  # the rows of `Walker.vectors`


class Scales(NamedTuple):
    """All criteria as one list of terms, which `entangled.tables.Flows` explains."""

    starts: Array
    others: Array
    amounts: Array
    tables: Array
    is_even: Array
    owners: Array  # each term's criterion
    linear: Array  # by criterion. It is empty if none has any
    is_flat: bool  # there are two criteria


class Walker(NamedTuple):
    state: Assignment
    vectors: Array
    trial: Array  # room for places in the form of an archive
    found: Archive  # what the shared front lacks


@lean_jit()
def start_at(scales: Scales, laws: Laws, walker: Walker, places: Array, price: float) -> None:
    state, goals = walker.state, walker.vectors[GOALS]
    for c in range(3):
        goals[c], walker.vectors[RIVAL, c] = 0.0, np.inf
    for i in range(len(places)):
        if state.places[i] != places[i]:
            relocate(laws, state, np.int64(i), np.int64(places[i]))
        for c in range(len(scales.linear)):
            goals[c] += scales.linear[c, i, places[i]]
        for term in range(len(scales.owners)):
            ways, total = scales.tables[term, places[i]], 0.0
            for e in range(scales.starts[i], scales.starts[i + 1]):
                total += scales.amounts[term, e] * ways[places[scales.others[e]]]
            goals[scales.owners[term]] += total / 2
    for k in range(len(state.rule_prices)):
        state.rule_prices[k] = price
    for k in range(len(state.load_prices)):
        state.load_prices[k] = price / laws.usual_size
    state.figures[MOVE_PRICE] = price


@lean_jit(fastmath={"reassoc", "contract"})
def walk(
    scales: Scales,
    laws: Laws,
    front: Archive,
    walker: Walker,
    sweeps: int,
    climate: Climate,
    seed: int,
) -> float:
    """Make as many proposals as there are parties, so many times. Return their typical change."""
    state, bits, heat, logarithms, count = walker.state, np.uint64(seed), climate.heat, 0.0, 0
    goals, trial, weights = walker.vectors[GOALS], walker.vectors[TRIAL], walker.vectors[WEIGHTS]
    places, rival, n, m = state.places, walker.vectors[RIVAL], len(state.places), len(state.loads)
    is_plain = not (len(laws.limits) or laws.is_shared or laws.most_moves < len(laws.homes))
    if rival_of(front, goals, scales.is_flat) < 0:
        _keep_if_lawful(scales, laws, walker, goals)
    for _ in range(sweeps):
        if not is_plain:
            reprice(laws, state, climate)
        for turn in range(n):
            bits = shuffled(bits)
            i, old, new = np.int64(turn), np.int64(places[turn]), pick(bits, 8, m)
            if not bits & np.uint64(7) and laws.home_starts[i] < laws.home_starts[i + 1]:
                new = np.int64(laws.homes[laws.home_starts[i]])
            j = partner_at(laws, state, i, old, new, bits)
            if j == BARRED:
                continue
            trial[0], trial[1], trial[2] = goals[0], goals[1], goals[2]
            _add_change(scales, places, i, j, old, new, trial)
            if j != NOBODY:
                _add_change(scales, places, j, i, new, old, trial)
            delta = toll = 0.0
            for c in range(3):
                delta += weights[c] * (trial[c] - goals[c])
            if count < 50 and abs(delta) > 1e-13:
                logarithms, count = logarithms + np.log(abs(delta)), count + 1
            if trial[0] < rival[0] or trial[1] < rival[1] or trial[2] < rival[2]:
                _offer(scales, laws, front, walker, i, j, new)
            allowed = heat * NOISE[bits >> np.uint64(52)]
            if not is_plain and (delta <= allowed or breaches(laws, state.counts)):
                toll = toll_on_rules(laws, state, i, j, old, new)
                toll += toll_on_moves(laws, state, climate, i, j, old, new)
            if delta + toll <= allowed:
                _swap(laws, state, i, j, new)
                goals[0], goals[1], goals[2] = trial[0], trial[1], trial[2]
        heat *= climate.cooling
    return np.exp(logarithms / count) if count else 0.0


@lean_jit(inline="always")
def _add_change(
    scales: Scales, places: Array, i: Index, partner: Index, old: Index, new: Index, goals: Array
) -> None:
    for term in range(len(scales.owners)):
        amounts, joined, left, total = (
            scales.amounts[term],
            scales.tables[term, new],
            scales.tables[term, old],
            0.0,
        )
        kept = left[new] * scales.is_even[term]  # a swap leaves the way to a partner as it is
        for e in range(scales.starts[i], scales.starts[i + 1]):
            there = np.uint32(places[scales.others[e]])
            total += amounts[e] * (
                joined[there] - left[there] + kept * (scales.others[e] == partner)
            )
        goals[scales.owners[term]] += total
    for c in range(len(scales.linear)):
        goals[c] += scales.linear[c, i, new] - scales.linear[c, i, old]


@inner_jit()
def _keep_if_lawful(scales: Scales, laws: Laws, walker: Walker, goals: Array) -> None:
    if not breaches(laws, walker.state.counts):
        for i in range(len(walker.trial)):
            walker.trial[i] = walker.state.places[i]
        admit(walker.found, goals, walker.trial, scales.is_flat)


@inner_jit()
def _swap(laws: Laws, state: Assignment, i: Index, j: Index, new: Index) -> None:
    old = np.int64(state.places[i])
    relocate(laws, state, i, new)
    if j != NOBODY:
        relocate(laws, state, j, old)


@lean_jit(inline="always")
def _offer(
    scales: Scales, laws: Laws, front: Archive, walker: Walker, i: Index, j: Index, new: Index
) -> None:
    """Keep the trial if it is lawful and unbeaten. A rival is remembered for the next ones."""
    trial, state = walker.vectors[TRIAL], walker.state
    k = rival_of(front, trial, scales.is_flat)
    if k >= 0:
        for c in range(3):
            walker.vectors[RIVAL, c] = front.goals[k, c]
    elif rival_of(walker.found, trial, scales.is_flat) < 0:
        old = np.int64(state.places[i])
        _swap(laws, state, i, j, new)
        _keep_if_lawful(scales, laws, walker, trial)
        _swap(laws, state, i, j, old)

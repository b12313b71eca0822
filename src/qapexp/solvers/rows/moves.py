"""Metropolis sweeps on several rows. An order lists them in turn, with a break between two."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.blocks.judging import (
    FAULTY,
    NO_COST,
    BlockTerms,
    Draft,
    Pace,
    X,
    Y,
    is_noted_as_best,
    is_taken,
    reprice,
)
from qapexp.solvers.capacitated.room import pick
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
BREAK = -1
MOVES_A_MACHINE = 4  # in a sweep


class Lineup(NamedTuple):
    order: Array
    trial: Array
    best: Array
    lengths: Array  # with the clearance
    pitch: float


@lean_jit()
def enter(terms: BlockTerms, lineup: Lineup, draft: Draft) -> None:
    _judge(terms, lineup, draft, NO_COST)


@lean_jit()
def sweep(
    terms: BlockTerms, lineup: Lineup, draft: Draft, sweeps: int, pace: Pace, seed: int
) -> None:
    bits, heat = np.uint64(seed), pace.heat
    for _ in range(sweeps):
        reprice(draft, pace, heat)
        for _ in range(MOVES_A_MACHINE * len(lineup.lengths)):
            if pace.stops_when_lawful and not draft.figures[FAULTY]:
                return
            lot = shuffled(bits)
            bits = shuffled(lot)
            if _propose(lineup, draft.shapes[X], lot, bits):
                _judge(terms, lineup, draft, heat * NOISE[lot >> np.uint64(52)])
        heat *= pace.cooling


@inner_jit()
def _judge(terms: BlockTerms, lineup: Lineup, draft: Draft, allowed: float) -> None:
    trial, count, left, y = draft.trial, 0, -terms.clearance / 2, lineup.pitch / 4
    for i in lineup.trial:
        if i == BREAK:
            left, y = -terms.clearance / 2, y + lineup.pitch
            continue
        x, left = left + lineup.lengths[i] / 2, left + lineup.lengths[i]
        draft.changed[count] = i
        count += abs(trial[X, i] - x) > terms.tolerance / 1e3 or trial[Y, i] != y
        trial[X, i], trial[Y, i] = x, y
    if is_taken(terms, draft, count, allowed):
        is_best = is_noted_as_best(draft)
        for k in range(len(lineup.order)):
            lineup.order[k] = lineup.trial[k]
            lineup.best[k] = lineup.trial[k] if is_best else lineup.best[k]


@inner_jit()
def _propose(lineup: Lineup, x: Array, lot: np.uint64, bits: np.uint64) -> bool:
    """Exchange two runs of the order, either of which may be empty, or reverse one."""
    order, length, kind = lineup.order, len(lineup.order), pick(lot, 0, 32)
    a, b = pick(bits, 0, length), pick(bits, 20, length + 1)
    first, second = np.int64(1), pick(lot, 24, 2)
    if order[a] == BREAK:
        return False
    if kind < 8:  # within a few places
        b = a + pick(bits, 40, 9) - 4
    elif kind < 28:  # with what is across the aisle
        b = _abreast(order, x, b, x[order[a]]) + pick(bits, 40, 3) - 1
        first, second = 1 + pick(lot, 12, 5) // 3, (pick(lot, 24, 7) + 2) // 3
        if kind < 11 and 0 <= b <= length:
            first, second = _rest_of_row(order, a), _rest_of_row(order, b)
    if b < a:
        a, b, first, second = b, a, second, first
    if a < 0 or a + first > b or b + second > length:
        return False
    for k in range(length):
        lineup.trial[k] = order[k]
    for k in range(b + second - a):
        between = a + first + k - second
        source = b + k if k < second else between if between < b else a + between - b
        lineup.trial[a + k] = order[b + second - 1 - k if kind in (0, 31) else source]
    return True


@lean_jit(inline="always")
def _abreast(order: Array, x: Array, k: np.int64, wanted: float) -> np.int64:
    """Return the first place from `wanted` on, in the row that has place k."""
    while k > 0 and order[k - 1] != BREAK and x[order[k - 1]] >= wanted:
        k -= 1
    while k < len(order) and order[k] != BREAK and x[order[k]] < wanted:
        k += 1
    return k


@lean_jit(inline="always")
def _rest_of_row(order: Array, start: np.int64) -> np.int64:
    end = start
    while end < len(order) and order[end] != BREAK:
        end += 1
    return end - start

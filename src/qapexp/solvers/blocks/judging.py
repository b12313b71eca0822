"""Judges a change of some blocks: by the flows, and by a price for each fault that it adds.

A *fault* is 0 where all is well. There is one for each block's shape, and one for each pair rule.
The last is for being too like an earlier alternative.
A price rises while its fault lasts, and all prices fall while the plan is lawful.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.blocks.sameness import INSIDE
from qapexp.problem.pair_rules import Relation

Array = np.ndarray
NO_COST = 1e300
X, Y, HALF_WIDTH, HALF_HEIGHT = range(4)  # the rows of a table of shapes
FLOW, TOLL, FAULTY, BEST = range(4)  # the entries of `figures`
_TOGETHER, _APART, _AT_LEAST = map(int, (Relation.TOGETHER, Relation.APART, Relation.AT_LEAST))
_DEAREST, _LEAST_FAULT = 1e30, 0.02


class BlockTerms(NamedTuple):
    """A problem as the compiled moves see it."""

    weights: Array  # the flows both ways, as a table
    ends: Array  # and with `amounts`, as a list
    amounts: Array
    is_straight: bool
    crossing: float  # what a unit of y counts in a distance
    pairs: Array  # with `relations` and `limits`, the pair rules
    relations: Array
    limits: Array
    is_in_rows: bool
    clearance: float
    tolerance: float
    unit: float  # a usual block's side
    shunned: Array = np.zeros((0, 4, 0))  # the shapes of earlier alternatives and their images
    masses: Array = np.zeros(0)  # by which two plans are shifted to the same centre
    twins: Array = np.zeros(0, np.int64)  # the next of the identical facilities, in a ring
    most_alike: int = 0


class Draft(NamedTuple):
    """A plan, and a trial that differs from it in the blocks that are listed as `changed`."""

    shapes: Array
    trial: Array
    faults: Array
    trial_faults: Array
    prices: Array
    changed: Array
    shares: Array  # of 1 for each block, but for a moment
    figures: Array
    best: Array  # the shapes of the best lawful plan so far


class Pace(NamedTuple):
    """The factors apply after each sweep."""

    heat: float
    cooling: float
    rise: float
    fall: float
    stops_when_lawful: bool = False


def terms_of(problem: BlockProblem, unit: float) -> BlockTerms:
    weights = problem.flow * 1.0 + problem.flow.T
    np.fill_diagonal(weights, 0)
    weights /= np.abs(weights).max() or 1
    ends, book, none = np.argwhere(np.triu(weights)), problem.book, np.zeros(0, np.int64)
    rows = problem if isinstance(problem, RowProblem) else None
    return BlockTerms(
        weights,
        ends.astype(np.uint32, order="C"),
        weights[tuple(ends.T)],
        problem.is_straight,
        rows.aisle / rows.pitch if rows else 1.0,
        np.c_[book.firsts, book.seconds] if book else none.reshape(0, 2),
        book.relations if book else none,
        book.limits if book else none * 1.0,
        rows is not None,
        rows.clearance if rows else 0.0,
        problem.tolerance / 2,
        unit,
    )


def as_shapes(blocks: Array) -> Array:
    return np.c_[blocks[:, :2] + blocks[:, 2:] / 2, blocks[:, 2:] / 2].T.copy()


def as_blocks(shapes: Array) -> Array:
    return np.c_[(shapes[:2] - shapes[2:]).T, 2 * shapes[2:].T]


def new_draft(terms: BlockTerms, shapes: Array, price: float) -> Draft:
    """Its first trial must lay out every block that can move, and be judged with no limit."""
    n = len(terms.weights)
    faults = np.zeros(n + len(terms.limits) + bool(len(terms.shunned)))
    return Draft(
        shapes=shapes,
        trial=shapes.copy(),
        faults=faults,
        trial_faults=faults.copy(),
        prices=np.full(len(faults), price),
        changed=np.zeros(n, np.int64),
        shares=np.ones(n),
        figures=np.array([0, 0, 0, NO_COST]),
        best=shapes.copy(),
    )


@lean_jit(no_cpython_wrapper=True, fastmath=True)
def _flow_cost(terms: BlockTerms, shapes: Array) -> float:
    total, x, y = 0.0, shapes[X], shapes[Y]
    for e in range(len(terms.amounts)):
        i, j = terms.ends[e, 0], terms.ends[e, 1]
        across, up = abs(x[i] - x[j]), abs(y[i] - y[j]) * terms.crossing
        way = np.sqrt(across * across + up * up) if terms.is_straight else across + up
        total += terms.amounts[e] * way
    return total


@lean_jit(no_cpython_wrapper=True, fastmath=True)
def _flow_change(terms: BlockTerms, draft: Draft, count: int) -> float:
    n, shares, total, crossing = len(draft.shares), draft.shares, 0.0, terms.crossing
    if terms.is_straight or len(terms.amounts) < count * (8 + n // 4):
        return _flow_cost(terms, draft.trial) - draft.figures[FLOW]
    x, y, new_x, new_y = draft.shapes[X], draft.shapes[Y], draft.trial[X], draft.trial[Y]
    for k in range(count):
        shares[draft.changed[k]] = 0.5  # a pair of changed blocks is met from both sides
    for k in range(count):
        i = draft.changed[k]
        weights, a, b, new_a, new_b = terms.weights[i], x[i], y[i], new_x[i], new_y[i]
        for j in range(n):
            across, up = (
                abs(new_a - new_x[j]) - abs(a - x[j]),
                abs(new_b - new_y[j]) - abs(b - y[j]),
            )
            total += weights[j] * shares[j] * (across + crossing * up)
    for k in range(count):
        shares[draft.changed[k]] = 1.0
    return total


@lean_jit(inline="always")
def _rule_fault(terms: BlockTerms, shapes: Array, rule: int) -> float:
    i, j, relation = terms.pairs[rule, 0], terms.pairs[rule, 1], terms.relations[rule]
    across, up = abs(shapes[X, i] - shapes[X, j]), abs(shapes[Y, i] - shapes[Y, j])
    gap_x = max(across - shapes[HALF_WIDTH, i] - shapes[HALF_WIDTH, j] - terms.clearance, 0.0)
    gap_y = max(up - shapes[HALF_HEIGHT, i] - shapes[HALF_HEIGHT, j], 0.0)
    gap = np.sqrt(gap_x * gap_x + gap_y * gap_y) if terms.is_straight else gap_x + gap_y
    gap = gap if gap > terms.tolerance else 0.0
    if relation == _APART:
        return 0.0 if gap > 4 * terms.tolerance else 0.5
    distance = across + up * terms.crossing if terms.is_in_rows else gap
    miss = terms.limits[rule] - distance if relation == _AT_LEAST else distance - terms.limits[rule]
    miss = gap if relation == _TOGETHER else miss
    return _LEAST_FAULT + miss / terms.unit if miss > 0 else 0.0


@inner_jit()
def _likeness_fault(terms: BlockTerms, shapes: Array) -> float:
    """Count the blocks too many that stay, as `SameBlocks` defines that."""
    excess, n = 0, len(terms.twins)
    for old in terms.shunned:
        shift_x = shift_y = 0.0
        for i in range(n):
            shift_x += terms.masses[i] * (shapes[X, i] - old[X, i])
            shift_y += terms.masses[i] * (shapes[Y, i] - old[Y, i])
        alike = 0
        for i in range(n):
            j, stays = terms.twins[i], False
            while True:
                across = abs(shapes[X, i] - old[X, j] - shift_x) / INSIDE
                up = abs(shapes[Y, i] - old[Y, j] - shift_y) / INSIDE
                stays |= across <= old[HALF_WIDTH, j] and up <= old[HALF_HEIGHT, j]
                stays |= across <= shapes[HALF_WIDTH, i] and up <= shapes[HALF_HEIGHT, i]
                if stays or j == i:
                    break
                j = terms.twins[j]
            alike += stays
        excess += max(alike - terms.most_alike, 0)
    return 0.3 * excess


@inner_jit()
def is_taken(terms: BlockTerms, draft: Draft, count: int, allowed: float) -> bool:
    """Make the trial the plan if it adds no more than is `allowed`. Otherwise take it back."""
    n, faults, trial_faults, toll = len(draft.shares), draft.faults, draft.trial_faults, 0.0
    for k in range(count):
        i = draft.changed[k]
        toll += draft.prices[i] * (trial_faults[i] - faults[i])
    for k in range(n, len(faults)):
        is_a_rule = k - n < len(terms.limits)
        trial_faults[k] = (
            _rule_fault(terms, draft.trial, k - n)
            if is_a_rule
            else _likeness_fault(terms, draft.trial)
        )
        toll += draft.prices[k] * (trial_faults[k] - faults[k])
    is_first = allowed >= NO_COST
    change = _flow_cost(terms, draft.trial) if is_first else _flow_change(terms, draft, count)
    if change + toll > allowed:
        take_back(draft, count)
        return False
    draft.figures[FLOW] += change
    draft.figures[TOLL] += toll
    for k in range(count + len(faults) - n):
        i = draft.changed[k] if k < count else n + k - count
        draft.figures[FAULTY] += np.int64(trial_faults[i] > 0) - np.int64(faults[i] > 0)
        faults[i] = trial_faults[i]
        for row in range(4 if k < count else 0):
            draft.shapes[row, i] = draft.trial[row, i]
    return True


@lean_jit(inline="always")
def take_back(draft: Draft, count: int) -> None:
    for k in range(count):
        for row in range(4):
            draft.trial[row, draft.changed[k]] = draft.shapes[row, draft.changed[k]]


@inner_jit()
def is_noted_as_best(draft: Draft) -> bool:
    figures = draft.figures
    if figures[FAULTY] or figures[FLOW] >= figures[BEST] - 1e-12 * abs(figures[FLOW]):
        return False
    figures[BEST] = figures[FLOW]
    for row in range(4):
        for i in range(len(draft.shares)):
            draft.best[row, i] = draft.shapes[row, i]
    return True


@inner_jit()
def reprice(draft: Draft, pace: Pace, heat: float) -> None:
    prices, toll = draft.prices, 0.0
    others = 1.0 if draft.figures[FAULTY] else pace.fall
    for k in range(len(prices)):
        price = prices[k] * (pace.rise if draft.faults[k] else others)
        prices[k] = min(max(price, heat), _DEAREST)
        toll += prices[k] * draft.faults[k]
    draft.figures[TOLL] = toll

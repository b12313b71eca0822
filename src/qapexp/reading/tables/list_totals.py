"""The totals of a from,to,amount list: rows that repeat what others add up to."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.totals import (
    KEEP,
    KEPT,
    adds_up_to,
    mentions_total,
    says_total,
    those_with_a_total,
)


def list_totals(
    names: Sequence[str],
    tails: np.ndarray,
    heads: np.ndarray,
    amounts: np.ndarray,
    table: ParsedTable,
    place: Callable[[int], str],
) -> list[int]:
    """The rows of a from,to,amount list that are totals. A missing name is ""."""
    if table.reading.totals is False or not len(amounts):
        return []
    counts = np.bincount(tails, minlength=len(names)) + np.bincount(heads, minlength=len(names))
    odd, margins = {"", *those_with_a_total(names)}, _margins(names, tails, heads, amounts, table)
    marks = np.fromiter(map((odd | margins).__contains__, names), bool, len(names))
    suspects = np.flatnonzero(marks[tails] | marks[heads]).tolist()
    last = len(amounts) - 1
    own = 1 + (tails[last] == heads[last])  # the uses of a name that only the last row has
    if last > 1 and counts[tails[last]] == counts[heads[last]] == own and last not in suspects:
        suspects.append(last)
    starts, ends = ({k: names[side[k]] for k in suspects} for side in (tails, heads))
    uses = Counter({names[s[k]]: int(counts[s[k]]) for k in suspects for s in (tails, heads)})
    plain = amounts.copy()
    plain[suspects] = 0
    before, matches = np.cumsum(plain), {}
    for number, k in enumerate(suspects):
        previous = before[suspects[number - 1]] if number else 0
        following = before[suspects[number + 1] if number + 1 < len(suspects) else -1]
        sums = np.array([before[k] - previous, before[k], before[-1], following - before[k]])
        matches[k] = bool(amounts[k] and adds_up_to(amounts[k : k + 1], sums).any())
    # A name that has one real flow is a facility's, whatever its other flows happen to equal.
    flows = [k for k in suspects if not matches[k] and _is_stop((starts[k], ends[k]), uses)]
    real = {side[k] for k in flows for side in (starts, ends)} & (odd - margins)
    found = []
    for k, adds_up in matches.items():
        pair = starts[k], ends[k]
        if real.intersection(pair) and "" not in pair:
            continue
        marked = bool(odd.intersection(pair)) or (pair[0] == pair[1] and k > 1)
        sure = marked or table.reading.totals or len(set(plain[:k].tolist())) > 2
        worded = any(says_total(name) and (uses[name] <= 2 or "" in pair) for name in pair)
        if (
            margins.intersection(pair)
            or (adds_up and sure)
            or (worded and not _is_stop(pair, uses))
        ):
            found.append(k)
        elif adds_up and len(set(plain[:k].tolist())) > 1:
            table.note(place(k), f"it is the sum of others, {KEPT}")
    if found:
        more = f", and {len(found) - 1:,} more" if len(found) > 1 else ""
        table.note(place(found[0]), f"these totals were left out{more}. {KEEP}")
    kept = {side[k] for k in set(suspects) - set(found) for side in (starts, ends)}
    for name in sorted(filter(says_total, kept)):
        table.note(table.origin, f"'{name}' does not add up, so it was kept as a name.")
    return found


def _is_stop(pair: tuple[str, str], uses: Counter[str]) -> bool:
    """Whether the row joins a name to one that other rows have too, as a real flow does."""
    return all(pair) and any(uses[name] > 1 and not says_total(name) for name in pair)


def _margins(
    names: Sequence[str], a: np.ndarray, b: np.ndarray, amounts: np.ndarray, table: ParsedTable
) -> set[str]:
    """Names whose every row repeats all that its other end sends, or all that it receives."""
    blank = ~np.fromiter(map(bool, names), bool, len(names))
    counted = np.where(blank[a] | blank[b], 0, amounts) if blank.any() else amounts
    failures, proofs, rows = np.zeros((3, len(names)))
    apart, filled = np.flatnonzero(a != b), counted != 0
    sides_sums = [
        (own, other, np.bincount(other, counted, len(names))) for own, other in ((a, b), (b, a))
    ]
    for own, other, sums in sides_sums:  # one row of each name clears nearly all, and quickly
        some = np.full(len(names), -1)
        some[own[apart]] = apart
        some = some[some >= 0]
        failures[own[some]] += ~adds_up_to(2 * counted[some], sums[other[some]])
    if failures.all():
        return set()
    for own, other, sums in sides_sums:
        left = apart[failures[own[apart]] == 0]
        fits = adds_up_to(2 * counted[left], sums[other[left]])
        addends = np.bincount(other, filled, len(names))[other[left]] - 1
        failures += np.bincount(own[left], ~fits, len(names))
        proofs += np.bincount(own[left], addends > 1, len(names))
        rows += np.bincount(own[left], filled[left], len(names))
    found = set()
    sides = min(np.count_nonzero(np.bincount(side)) for side in (a, b))
    for k in np.flatnonzero((failures == 0) & (rows > 0)).tolist():
        everywhere = rows[k] >= max(2, sides - 2)
        if mentions_total(names[k]) or (
            everywhere and proofs[k] >= (1 if table.reading.totals else 2)
        ):
            found.add(names[k])
        elif everywhere and proofs[k] and np.ptp(amounts):
            table.note(table.origin, f"'{names[k]}' is the sum of others, {KEPT}")
    return found

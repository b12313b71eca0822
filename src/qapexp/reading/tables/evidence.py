"""Whether the columns of a list look like their roles, where no header names them."""

import itertools
import re
from collections import Counter
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.reading.numbers import is_number
from qapexp.reading.tables.body import canonical
from qapexp.reading.tables.grid import label
from qapexp.reading.tables.headings import Column

IF_A_LIST = "set instance.format=edgelist"
IF_BASKETS = "If its rows say what is in each order or group, set instance.format=baskets."
_SECTION = re.compile(
    r"\W*(nodes?|vertices|edges?|links|arcs|begin|end|eof|data)\W*|[*\[<{@].*|.*[:>}\]]", re.I
)
_FEW = 6  # lines, up to which chance may give a list any look
_MANY = 10
_SAMPLE = 200  # lines, from which a column holds only the first of a longer list


def are_times(cells: list[Any]) -> bool:
    """Seconds or milliseconds since 1970, from 1990 to 2040."""
    numbers = [label(cell) for cell in cells]
    if not numbers or not all(re.fullmatch(r"\d{9,13}(\.\d*)?|\d\.\d+e\+\d+", n) for n in numbers):
        return False
    values = np.array(numbers, float)
    return any(((values > 6.3e8 * unit) & (values < 2.2e9 * unit)).all() for unit in (1, 1000))


def require_ends(origin: str, start: Column, end: Column, amount: Column | None) -> None:
    if doubt := _doubt(start, end, amount):
        raise QapError(
            f"{origin} is not a format that qapexp recognises: {doubt} If it is a list of edges, "
            f"{IF_A_LIST}, or name its columns, as in instance.flow_columns=[1,2]."
        )


def require_no_baskets(origin: str, start: Column, end: Column, has_amounts: bool) -> None:
    """Refuse a list of flows that looks like one of members, whose columns no header explains."""
    sets, members = ([label(cell) for cell in column.cells] for column in (start, end))
    runs = [
        [member for _, member in run]
        for _, run in itertools.groupby(zip(sets, members, strict=False), key=lambda row: row[0])
    ]
    counts_lines = len(runs) > 2 and all(
        run == list(map(str, range(1, len(run) + 1))) for run in runs
    )
    # Without a header, the first line's two names come nowhere else if they are headings.
    is_headed = bool(start.heading) or not ({*sets[:1], *members[:1]} & {*sets[1:], *members[1:]})
    are_two_kinds = (
        len(sets) > 3 and not set(sets) & set(members) and len({*sets, *members}) < 2 * len(sets)
    )
    are_words = not all(map(is_number, sets + members))
    if (counts_lines and start.heading) or (
        is_headed and are_two_kinds and (are_words or start.heading) and not has_amounts
    ):
        raise QapError(
            f"{origin}: its columns do not look like the two ends of flows. {IF_BASKETS} If it is "
            f"a list of edges, {IF_A_LIST}."
        )


def _doubt(start: Column, end: Column, amount: Column | None) -> str | None:
    sides = [[label(cell) for cell in column.cells] for column in (start, end)]
    numeric = [bool(side) and all(map(is_number, side)) for side in sides]
    wordy = [not any(map(is_number, side)) for side in sides]
    if (numeric[0] and wordy[1]) or (wordy[0] and numeric[1]):
        words = sides[wordy[1]]
        if amount is None and all(len(word) <= 2 for word in words):
            return "it looks like counts of letter pairs. If it is, set instance.format=bigrams."
        return (
            f"it has words beside numbers, as a list of values or of tagged lines has. {IF_BASKETS}"
        )
    if all(numeric) and not all(canonical(n).isdecimal() for side in sides for n in side):
        return "its first columns have fractions or signs, as coordinates or measurements do."
    if any(map(_is_syntax, sides)):
        return "its names have brackets or punctuation, as a program's source has."
    if are_times(start.cells) != are_times(end.cells) or (amount and are_times(amount.cells)):
        return "one of its columns looks like times, and not like nodes or weights."
    if all(numeric) and amount and _nodes_follow(set(sides[0]), set(sides[1]), amount):
        return "its second and third columns look like the nodes, as in a list of contacts."
    if _FEW < len(start.cells) < _SAMPLE and start.counts_rows and amount and numeric[1]:
        beyond = [name for name in sides[1] if float(name) > len(start.cells) + 1]
        if 2 * len(beyond) > len(sides[1]) and 2 * len(set(beyond)) > len(beyond):
            return "its first column counts the lines, as in a list of coordinates."
    names = sides[0] + sides[1]
    counted = all(numeric) and max(map(float, names)) <= 2 * len(names)
    few = len(names) < 2 * _FEW or len(start.cells) >= _SAMPLE
    if len(set(names)) == len(names) and not counted and not few:
        return "no name comes twice, so its lines do not look like the edges of a graph."
    return None


def _is_syntax(names: list[str]) -> bool:
    def unbalanced(name: str) -> bool:
        return any(name.count(a) != name.count(b) for a, b in ("()", "[]", "{}"))

    marked = [unbalanced(n) or n[-1] in ":;=" or re.fullmatch(r"\w+=.+|[<>=-]+", n) for n in names]
    return len(names) > 1 and all(marked) and max(map(len, names)) > 1


def _nodes_follow(first: set[str], second: set[str], amount: Column) -> bool:
    def overlap(a: set[str], b: set[str]) -> float:
        return len(a & b) / len(a | b)

    third = set(map(label, amount.cells))
    repeated = _MANY <= len(second) < 0.7 * len(amount.cells) and len(first) > 2
    return repeated and overlap(second, third) > max(0.5, 2 * overlap(first, second))


def require_lone_names(origin: str, lone: list[str], numbered: bool) -> None:
    """A word alone on its line may as well open a section of some other format."""
    for name, count in Counter(lone).items():
        if _SECTION.fullmatch(name) or (numbered and (count > 1 or not name.isdecimal())):
            raise QapError(
                f"{origin} is not a format that qapexp recognises: its line '{name[:40]}' looks "
                f"like a keyword or a count. If that is a node of a list of edges, {IF_A_LIST}."
            )

"""Rules that compare a column of the facilities' table with one of the locations' table."""

import operator
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError, suggest
from qapexp.problem.bars import Bars, empty_rows
from qapexp.problem.labels import fold
from qapexp.problem.naming import Names
from qapexp.reading.rosters import Roster
from qapexp.reading.source import Reading
from qapexp.reading.tables.headings import Column, words

_SIGNS = {
    "at most": "<=",
    "≤": "<=",
    "at least": ">=",
    "≥": ">=",
    "equals": "=",
    "==": "=",
    "≠": "!=",
}
_ORDERS: dict[str, Callable[[Any, Any], Any]] = {
    "<=": operator.le,
    "<": operator.lt,
    ">=": operator.ge,
    ">": operator.gt,
}
_COMPARISON = re.compile(r"([^:]+?)\s*([<>=!]=|[<>=≤≥≠]|\b(?:at most|at least|equals)\b)\s*([^:]+)")


class Comparison(NamedTuple):
    """As in "weight <= limit": a facility's column, a sign and a location's column."""

    own: str
    sign: str
    other: str

    def __str__(self) -> str:
        return " ".join(self)


class Described(NamedTuple):
    """The facilities or the locations, and the tables that may say something about them."""

    names: Names
    rosters: list[Roster]
    exempt: Sequence[int] = ()  # the depot, of which no table needs to say anything

    def column(self, heading: str, rule: Comparison) -> tuple[Roster, Column]:
        known = [(roster, column) for roster in self.rosters for column in roster.columns]
        for spelled in (fold, words, lambda text: words(re.sub(r"[(\[].*", "", text))):
            for roster, column in known:
                if spelled(column.heading) == spelled(heading):
                    return roster, column
        what, headings = self.names.what, [column.heading for _, column in known if column.heading]
        hint = suggest(heading, headings) or f" Give that table as instance.{what}_table."
        raise QapError(f"The rule '{rule}' needs a column '{heading}' for each {what}.{hint}")

    def texts(self, heading: str, rule: Comparison) -> list[frozenset[str]]:
        """Return each one's values, since a cell may list several, as in "cold|dry"."""
        roster, column = self.column(heading, rule)
        values = [frozenset[str]()] * self.names.count
        for owner, text in zip(roster.owners(self.names), roster.texts(column), strict=True):
            values[owner] = frozenset(fold(each.strip()) for each in re.split("[|;]", text)) - {""}
        return values

    def numbers(self, heading: str, rule: Comparison, reading: Reading) -> np.ndarray:
        roster, column = self.column(heading, rule)
        values = np.full(self.names.count, np.nan)
        values[list(roster.owners(self.names))] = roster.numbers(column, reading)
        if len(missing := np.setdiff1d(np.flatnonzero(np.isnan(values)), self.exempt)):
            raise QapError(
                f"{roster.origin} has no '{column.heading}' for {self.names.some(missing)}, which "
                f"the rule '{rule}' needs. Write it in."
            )
        return values


def split_comparisons(text: str) -> tuple[list[Comparison], str]:
    """Return the comparisons in a list of rules, and the rest of the text."""
    found, rest = [], []
    for entry in text.split(",") if ":" in text else re.split(r"[,;]| and ", text):
        if match := _COMPARISON.fullmatch(entry.strip()):
            found.append(Comparison(match[1], _SIGNS.get(match[2], match[2]), match[3]))
        else:
            rest.append(entry)
    return found, ",".join(rest)


def bars_from(
    rule: Comparison,
    is_allowed: bool,
    facilities: Described,
    locations: Described,
    reading: Reading,
) -> Bars:
    """Return the places that fail a comparison which `is_allowed`, or else those that meet it."""
    if rule.sign in _ORDERS:
        own, other = (
            facilities.numbers(rule.own, rule, reading),
            locations.numbers(rule.other, rule, reading),
        )
        levels = np.unique(other)
        ranks = levels.searchsorted(own) + levels.searchsorted(own, "right")
        _, firsts, kinds = np.unique(ranks, return_index=True, return_inverse=True)
        rows = empty_rows(len(firsts), len(other))
        rows |= _ORDERS[rule.sign](own[firsts, None], other) != is_allowed
        rows[:, list(locations.exempt)] = False
        return Bars(kinds, rows)
    wanted, offered = facilities.texts(rule.own, rule), locations.texts(rule.other, rule)
    numbers: dict[frozenset[str], int] = {}
    kinds = np.array([numbers.setdefault(each, len(numbers)) for each in wanted])
    places: dict[str, list[int]] = {}
    for place, values in enumerate(offered):
        for value in values:
            places.setdefault(value, []).append(place)
    rows = empty_rows(len(numbers), len(offered))
    for values, kind in numbers.items():
        rows[kind, [place for value in values for place in places.get(value, ())]] = True
        rows[kind] ^= bool(values) and is_allowed == (rule.sign == "=")
    if free := [k for k, values in enumerate(wanted) if not values and k not in facilities.exempt]:
        reading.notices.append(
            f"The rule '{rule}' leaves out {facilities.names.some(free)}, with no '{rule.own}'."
        )
    return Bars(kinds, rows)

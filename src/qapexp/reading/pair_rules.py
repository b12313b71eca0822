"""Pair rules from text, from a table of rules, or from a list of members with their parties."""

import functools
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from qapexp.errors import QapError, suggest
from qapexp.problem.labels import fold
from qapexp.problem.naming import Names
from qapexp.problem.pair_rules import Members, PairRule, Relation, pair_rule, relation_named
from qapexp.reading.numbers import is_blank, is_number, parse_numbers
from qapexp.reading.rosters import Roster, text_of
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.headings import ID, LENGTH, Column, columns_of
from qapexp.reading.tables.parsed import listed
from qapexp.reading.tables.trimming import trimmed_names

PARTY = r"party( (name|id|no|nr))?"
# In a table that was given as the pair rules, these say the same.
ANY_PARTY = rf"{PARTY}|(family|household|couple|group|team|together)( (name|id|no|nr))?"
_LIMIT = rf"{LENGTH}|limit|value|amount"
_RULE = r"rules?|relation|kind|type|constraint"
_BOUNDS = {
    Relation.AT_LEAST: r"(at least|min|minimum)( .*)?",
    Relation.AT_MOST: r"(at most|max|maximum)( .*)?",
}
_WRITTEN = "write FIRST:SECOND:RULE, as in Ann:Bob:together or Paint:Weld:at least:15"


def is_written_out(given: Any) -> bool:
    return isinstance(given, str) and ":" in given and not os.path.isfile(os.path.expanduser(given))


def holds_rules(grid: Grid) -> bool:
    """Whether a table's rows are rules, rather than members."""
    rows = [row for row in grid.rows[:200] if sum(cell != "" for cell in row) > 1]
    if any(map(_relations, rows[1:] or rows)):
        return True
    headings = columns_of(trimmed_names(grid), headed=True) if rows else []
    return any(each.says("|".join([_RULE, *_BOUNDS.values()])) for each in headings) and not any(
        each.says(ANY_PARTY) for each in headings
    )


def party_column(roster: Roster, pattern: str) -> Column | None:
    for wanted in (PARTY, pattern):
        if len(found := [column for column in roster.others if column.says(wanted)]) > 1:
            raise QapError(
                f"{roster.origin}: it is ambiguous which of {listed(c.name for c in found)} says "
                "who belongs together. Head one column party."
            )
        if found:
            return found[0]
    return None


class _TableLayout(NamedTuple):
    """Which column of a table of rules says what."""

    is_headed: bool
    sides: list[Column]
    rule: Column | None
    limit: Column | None
    bounds: dict[Relation, int]  # columns headed such as "at least", which hold only the distance

    def demands_in(self, row: list[Any]) -> list[str]:
        """Return texts such as "together" or "at least 15"."""
        stated = [
            (str(r), row[index]) for r, index in self.bounds.items() if not is_blank(row[index])
        ]
        if self.rule and not (stated and is_blank(row[self.rule.index])):
            stated.append(
                (label(row[self.rule.index]), row[self.limit.index] if self.limit else "")
            )
        return [word if is_blank(number) else f"{word} {label(number)}" for word, number in stated]


class RuleReader:
    """Knows the facilities, and the groups that the tables about them define."""

    def __init__(
        self, facilities: Names, rosters: Callable[[], list[Roster]], reading: Reading
    ) -> None:
        self._facilities, self._rosters, self._reading = facilities, rosters, reading

    def read(self, source: Any) -> list[PairRule]:
        if isinstance(source, Grid):
            return self._from_table(trimmed_names(source))
        if isinstance(source, str):
            entries = filter(str.strip, re.split("[,;]", source))
            return [self._from_text(entry) for entry in entries]
        if isinstance(source, dict) or not isinstance(source, Iterable):
            raise QapError(
                f"instance.pair_rules must be a table or a list of rules, or {_WRITTEN}."
            )
        return [self._from_row(row) for row in source]

    def parties(self, roster: Roster, column: Column) -> list[PairRule]:
        groups = [each for each in self._groups_in(roster, column) if len(each.members) > 1]
        self._reading.notices.append(
            f"{roster.origin}: those who share a '{column.heading}' are kept together, which makes "
            f"{len(groups):,} {'party' if len(groups) == 1 else 'parties'}."
        )
        return [PairRule(each, each, Relation.TOGETHER) for each in groups]

    def _from_text(self, entry: str) -> PairRule:
        cells: list[Any] = [cell.strip(" '\"") for cell in entry.split(":")]
        if len(cells) > 2 and is_number(cells[-1]) and _relation_in(cells[-2]) is not None:
            cells[-2:] = [" ".join(cells[-2:])]
        if len(cells) not in (2, 3):
            raise QapError(f"instance.pair_rules={entry.strip()}: {_WRITTEN}.")
        return self._from_row([*cells[:-1], *self._demand(cells[-1], "instance.pair_rules", "")])

    def _from_row(self, row: Any) -> PairRule:
        if isinstance(row, list | tuple) and not isinstance(row, PairRule):
            count = 2 if len(row) > 2 and relation_named(row[2]) is not None else 1
            count = count if len(row) > 1 and relation_named(row[1]) is not None else 2
            row = [*map(self._side, row[:count]), *row[count:]]
        return pair_rule(row, self._facilities)

    def _from_table(self, grid: Grid) -> list[PairRule]:
        layout = self._layout_of(grid)
        body, rules = grid.cut(layout.is_headed), []
        for k, row in enumerate(body.rows):
            names = [name for each in layout.sides if (name := text_of(row[each.index]))]
            try:
                if not (names and (demands := layout.demands_in(row))):
                    raise QapError("a rule needs its facilities and what it asks. Write them in.")
                for text in demands:
                    demand = self._demand(text, "the distance", grid.delimiter)
                    rules.append(self._from_row([*names, *demand]))
            except QapError as error:
                raise QapError(f"{body.place(k)}: {error}") from None
        self._reading.account.append(f"{grid.origin}: {len(rules):,} pair rules")
        return rules

    def _layout_of(self, grid: Grid) -> _TableLayout:
        first = grid.rows[0]
        is_a_rule = sum(self._is_known(text_of(cell)) for cell in first) > 1 or _relations(first)
        bounds = {
            relation: column.index
            for column in columns_of(grid, headed=True)
            for relation, pattern in _BOUNDS.items()
            if column.says(pattern) and all(map(is_number, column.cells))
        }
        is_headed = bool(grid.headed or bounds or not is_a_rule)
        columns = [
            each for each in columns_of(grid, is_headed) if each.index not in bounds.values()
        ]
        worded = sorted(columns, key=lambda each: -_relations(each.cells))[:1]
        found = [c for c in worded if _relations(c.cells)] or [c for c in columns if c.says(_RULE)]
        if not (found or bounds):
            raise QapError(
                f"{grid.origin}: no column says together, apart, at least or at most, and none is "
                "headed party. Add one."
            )
        rule = next(iter(found), None)
        rest = [each for each in columns if each is not rule]
        limit = self._limit_column(rest, rule) if rule else None
        sides = self._side_columns([c for c in rest if c is not limit and c.cells], grid)
        return _TableLayout(is_headed, sides, rule, limit, bounds)

    def _limit_column(self, columns: list[Column], rule: Column) -> Column | None:
        headed = [each for each in columns if each.says(_LIMIT)]
        later = [each for each in columns if each.index > rule.index and each.is_numeric]
        earlier = sum(each.index < rule.index for each in columns)
        return next(iter(headed or later[max(0, 2 - earlier) * (len(later) > 1) :]), None)

    def _side_columns(self, columns: list[Column], grid: Grid) -> list[Column]:
        """Return the one or two columns that name facilities. Any others are remarks."""
        named = [c for c in columns if any(self._is_known(text_of(cell)) for cell in c.cells)]
        named = (
            [c for c in named if not c.says(ID) and (c.heading or c.index)] if named[2:] else named
        )
        if len(named) > 2:
            raise QapError(
                f"{grid.origin}: it is ambiguous which two of {listed(c.name for c in named)} a "
                "rule is about. For a group, write its members into one cell, as in Ann|Bob|Cy."
            )
        # A column whose names are all misspelt must not pass for a remark.
        unsure = [
            c
            for c in columns
            if c not in named and not c.says(rf"{ID}|notes?|remarks?|comments?|reason|why")
        ]
        sides = sorted([*named, *unsure][:2], key=lambda column: column.index)
        if spare := [column.name for column in columns if column not in sides]:
            self._reading.notices.append(f"{grid.origin}: the column {listed(spare)} was left out.")
        return sides

    def _demand(self, text: str, place: str, delimiter: str) -> list[Any]:
        """Return the relation and any limit in a text such as "at least 15 m"."""
        word, number = _split_demand(text)
        if (relation := relation_named(word)) is None:
            raise QapError(f"Unknown pair rule '{word}'.{suggest(word, Relation)}")
        if not number:
            return [relation]
        return [
            relation,
            *parse_numbers([number], lambda _: place, delimiter, self._reading).tolist(),
        ]

    def _side(self, side: Any) -> Any:
        """Return a text as a facility, a group, or several of those as in `Ann|Bob`."""
        if not isinstance(side, str) or self._is_facility(side):
            return side
        if groups := self._groups.get(fold(side)):
            if len({each.members for each in groups.values()}) > 1:
                choices = " or ".join(f"{heading}={side}" for heading in groups)
                raise QapError(f"It is ambiguous which group '{side}' is. Write {choices}.")
            return next(iter(groups.values()))
        if "|" not in side:
            known = [each.name for groups in self._groups.values() for each in groups.values()]
            if known and side not in self._facilities:
                hint = suggest(side, [*self._facilities, *known])
                raise QapError(f"No facility or group is named '{side}'.{hint}")
            return side
        parts = [self._side(part.strip()) for part in side.split("|") if part.strip()]
        members = [
            p.members if isinstance(p, Members) else [self._facilities.index(p)] for p in parts
        ]
        return Members(side, tuple(sorted({k for each in members for k in each})))

    def _is_facility(self, text: str) -> bool:
        is_named = not self._facilities.strangers([text]) and text in self._facilities
        return is_named and (self._facilities.has_exactly(text) or fold(text) not in self._groups)

    def _is_known(self, text: str) -> bool:
        parts = [part.strip() for part in text.split("|")]
        return any(part in self._facilities or fold(part) in self._groups for part in parts if part)

    @functools.cached_property
    def _groups(self) -> dict[str, dict[str, Members]]:
        """By name, and then by the heading of the column that defines it."""
        found: dict[str, dict[str, Members]] = defaultdict(dict)
        for roster in self._rosters():
            for column in roster.others:
                for group in self._groups_in(roster, column):
                    found[fold(f"{column.heading}={group.name}")][column.heading] = group
                    if column.is_wordy:
                        found[fold(group.name)][column.heading] = group
        return dict(found)

    def _groups_in(self, roster: Roster, column: Column) -> list[Members]:
        members: dict[str, tuple[str, list[int]]] = {}
        for owner, text in zip(roster.owners(self._facilities), roster.texts(column), strict=True):
            for name in filter(None, map(str.strip, re.split("[|;]", text))):
                members.setdefault(fold(name), (name, []))[1].append(owner)
        return [Members(name, tuple(sorted(own))) for name, own in members.values()]


def _split_demand(text: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)\s*([-+−]?[.,]?\d.*)?", text.strip(), re.DOTALL)
    assert match
    return match[1], match[2] or ""


def _relation_in(cell: Any) -> Relation | None:
    return relation_named(_split_demand(cell)[0]) if isinstance(cell, str) else None


def _relations(cells: Iterable[Any]) -> int:
    """Count the cells that say what a rule asks."""
    return sum(_relation_in(cell) is not None for cell in cells)

"""Completes a problem that has just been read with its rules, of whatever kind and source."""

import functools
import os
from typing import Any

from qapexp.errors import QapError
from qapexp.problem.bars import Bars
from qapexp.problem.labels import Labels
from qapexp.problem.pair_constraint import build_pair_rules
from qapexp.problem.pair_rules import PairRule, Relation
from qapexp.problem.problem import Problem
from qapexp.problem.rules import build_rules
from qapexp.reading.attributes import Described, bars_from, split_comparisons
from qapexp.reading.documents import damage_explained
from qapexp.reading.pair_rules import (
    ANY_PARTY,
    PARTY,
    RuleReader,
    holds_rules,
    is_written_out,
    party_column,
)
from qapexp.reading.parts import Parts, from_own_source
from qapexp.reading.places import read_places
from qapexp.reading.rosters import Roster
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import Grid

# Beside its own table, these may have further columns about a facility or a location.
_ALSO = {"facility": ("sizes",), "location": ("coordinates", "capacity", "min_load")}


def open_rule_tables(parts: Parts, reading: Reading) -> None:
    """Read the files of the pair rules and of the attributes. The pair rules become a list."""
    for role in ("facility_table", "location_table"):
        if role in parts and not isinstance(parts[role], Grid):
            parts[role] = _opened(parts[role], role, reading)
        if role in parts and not isinstance(parts[role], Grid):
            raise QapError(f"instance.{role} must be a table with headings, and a row for each.")
    if (given := parts.get("pair_rules")) is None:
        return
    are_several = isinstance(given, list | tuple) and any(map(_is_source, given))

    def opened(each: Any) -> Any:
        if not _is_source(each):  # one rule among tables, or a whole list of rules
            return [each] if are_several else each
        return each if is_written_out(each) else _opened(each, "pair_rules", reading)

    parts["pair_rules"] = list(map(opened, given if are_several else [given]))


def member_lists(parts: Parts, known: Labels | None) -> list[Roster]:
    """Return the tables with a row for each facility, in which new ones may be named."""
    sources = [each for each in parts.get("pair_rules", ()) if _lists_members(each)]
    grids = [*filter(None, [parts.get("facility_table")]), *sources]
    return [Roster.of(grid, known, other_than=ANY_PARTY) for grid in grids]


def with_rules(problem: Problem, parts: Parts, reading: Reading) -> Problem:
    """`parts` has been through `open_rule_tables`."""
    facilities, locations = problem.names()

    @functools.cache
    def side(what: str) -> Described:
        known = problem.facilities if what == "facility" else problem.locations
        own = [parts.get("location_table")] if what == "location" else []
        grids = own + [
            _opened(parts[r], r, reading.fresh()) for r in _ALSO[what] if _is_source(parts.get(r))
        ]
        rosters = member_lists(parts, known) if what == "facility" else []
        rosters += [
            Roster.of(each, known)
            for each in grids
            if isinstance(each, Grid) and len(each.rows) > 1
        ]
        depot = [] if problem.presentation.depot is None else [problem.presentation.depot]
        if what == "facility":
            return Described(facilities, rosters, depot)
        return Described(locations, rosters, [problem.fixed[each] for each in depot])

    places, compared = dict[str, Any](), list[Bars]()
    for role in ("allowed", "forbidden"):
        given = parts.get(role)
        if isinstance(given, str) and not os.path.isfile(os.path.expanduser(given)):
            rules, rest = split_comparisons(given)
            for rule in rules:
                compared.append(
                    bars_from(rule, role == "allowed", side("facility"), side("location"), reading)
                )
                reading.account.append(f"instance.{role}: where {rule}")
            given = (rest or None) if rules else given
        places[role] = read_places(given, role, problem, reading)
    allowed, forbidden = places.values()
    problem.rules = build_rules(
        allowed, forbidden, problem.fixed, facilities, locations, problem.capacities, compared
    )
    reader = RuleReader(facilities, lambda: side("facility").rosters, reading)
    stated = stated_pair_rules(problem, parts, reader)
    problem.pair_rules = build_pair_rules(stated, problem.distances, facilities, problem.capacities)
    if not problem.capacities and any(rule.relation == Relation.APART for rule in stated):
        reading.notices.append(
            "No two facilities share a location, so 'apart' holds anyway. To keep two further "
            "apart, write 'at least' and a distance."
        )
    problem.notices = tuple(reading.notices)
    return problem


def stated_pair_rules(problem: Problem, parts: Parts, reader: RuleReader) -> list[PairRule]:
    stated = []
    for number, roster in enumerate(member_lists(parts, problem.facilities)):
        is_for_rules = number > 0 or "facility_table" not in parts
        if column := party_column(roster, ANY_PARTY if is_for_rules else PARTY):
            stated += reader.parties(roster, column)
        elif is_for_rules:
            raise QapError(
                f"{roster.origin}: no column says together, apart, at least or at most, and none "
                "is headed party beside one of names. Add one."
            )
    for source in parts.get("pair_rules", ()):
        stated += [] if _lists_members(source) else reader.read(source)
    return list(dict.fromkeys(stated))


def _lists_members(source: Any) -> bool:
    return isinstance(source, Grid) and not holds_rules(source)


def _is_source(given: Any) -> bool:
    return isinstance(given, str | os.PathLike | Grid) or (
        getattr(given, "ndim", 0) == 2 and hasattr(given, "iloc")
    )


def _opened(given: Any, role: str, reading: Reading) -> Any:
    is_text = isinstance(given, str) and role in ("sizes", "capacity", "min_load")
    if isinstance(given, Grid) or (is_text and not os.path.isfile(os.path.expanduser(given))):
        return given
    with damage_explained(given if isinstance(given, str | os.PathLike) else role):
        return from_own_source(role, given, reading)

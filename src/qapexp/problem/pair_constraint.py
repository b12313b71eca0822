"""Pair rules on a problem's locations, and the conflicts among them that show at a glance."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.capacities import Capacities
from qapexp.problem.naming import Names
from qapexp.problem.pair_rules import Relation, RuleBook, RuleState, Spacing, rule_book
from qapexp.problem.precision import readable
from qapexp.problem.storage import SquareMatrix

Array = np.ndarray


@dataclass(frozen=True, eq=False)
class PairRules:
    """Two are *together* at one location. A limit holds for the way there and for the way back."""

    book: RuleBook
    distances: SquareMatrix  # the user's own, whatever a search makes of them
    facilities: int
    kind = "pair rules"

    def spacing(self, here: Array, there: Array) -> Spacing:
        ways = self.distances.at(here, there), self.distances.at(there, here)
        return Spacing(np.minimum(*ways), np.maximum(*ways), here == there)

    def spacing_in(self, places: Array) -> Spacing:
        return self.spacing(places[self.book.firsts], places[self.book.seconds])

    def states(self, places: Array) -> list[RuleState]:
        return self.book.states(self.spacing_in(places))

    def broken(self, places: Array) -> Array:
        """Return the pairs that break their rule."""
        return np.flatnonzero(~self.book.keeps(self.spacing_in(places)))

    def lawful(self, pair: int, here: Array, there: Array) -> Array:
        """Mark where one pair keeps its rule, for each of `here` with each of `there`."""
        return self.book.keeps(self.spacing(here[:, None], there), pair)

    def breach(self, places: Array, facilities: Names, locations: Names) -> str | None:
        book = self.book
        if not len(self.broken(places)):
            return None
        pairs, distances, kept = book.worst_pairs(self.spacing_in(places))
        rule = book.stated[owner := int(kept.argmin())]
        who = " and ".join(
            f"{facilities.called(i)} at {locations.called(places[i])}"
            for i in (book.firsts[pairs[owner]], book.seconds[pairs[owner]])
        )
        apart = f", {readable(distances[owner].item())} apart" * rule.relation.has_limit
        return f"{who}{apart}, against the rule '{rule}'"

    @functools.cached_property
    def parties(self) -> Array:
        """A number for each facility, which those share who must be together."""
        from scipy.sparse.csgraph import connected_components

        return np.asarray(connected_components(self._bonds, directed=False)[1], np.int64)

    @functools.cached_property
    def _bonds(self) -> Any:
        from scipy.sparse import coo_array

        book, is_bond = self.book, self.book.relations == Relation.TOGETHER
        ends = book.firsts[is_bond].astype(np.int32), book.seconds[is_bond].astype(np.int32)
        return coo_array((np.ones(is_bond.sum()), ends), (self.facilities,) * 2).tocsr()

    def bonds_between(self, one: int, other: int) -> list[int]:
        """Return the fewest rules that put two members of a party together."""
        from scipy.sparse.csgraph import breadth_first_order

        book, owners = self.book, []
        before = breadth_first_order(self._bonds, one, directed=False)[1]
        while other != one:
            ends = [other, other := before[other]]
            joins = np.isin(book.firsts, ends) & np.isin(book.seconds, ends)
            owners.append(book.owners[joins & (book.relations == Relation.TOGETHER)][0])
        return owners


def build_pair_rules(
    given: Any, distances: SquareMatrix, facilities: Names, capacities: Capacities | None
) -> PairRules | None:
    if not (book := rule_book(given, facilities)):
        return None
    rules = PairRules(book, distances, facilities.count)
    is_bond = book.relations == Relation.TOGETHER
    if not capacities and is_bond.any():
        raise QapError(
            f"The rule '{book.named(book.owners[is_bond][:1])}' cannot hold, since no two "
            "facilities share a location. Set instance.capacity, or write 'at most' and a distance."
        )
    require_no_contradiction(book)
    longest = distances.extent()[0]
    for pair in np.flatnonzero((book.relations == Relation.AT_LEAST) & (book.limits > longest))[:1]:
        raise impossible(book.named([book.owners[pair]]), "No two locations are so far apart.")
    if capacities and is_bond.any():
        _require_sound_parties(rules, capacities)
    return rules


def impossible(rules: str, cause: str = "") -> QapError:
    """Return the error for rules of which it is proved that they cannot all hold."""
    several = ";" in rules
    return QapError(
        f"It is proved impossible to keep {'all of these' if several else 'this rule'}: {rules}. "
        f"{cause}{' ' * bool(cause)}Drop or ease {'one of them' if several else 'it'}."
    )


def require_no_contradiction(book: RuleBook) -> None:
    """Refuse a pair that must be further apart than it may be."""
    nearest: dict[frozenset[int], int] = {}
    ends = list(map(frozenset, zip(book.firsts.tolist(), book.seconds.tolist(), strict=True)))
    for pair in np.flatnonzero(book.relations == Relation.AT_MOST).tolist():
        nearest[ends[pair]] = min(pair, nearest.get(ends[pair], pair), key=book.limits.__getitem__)
    for pair in np.flatnonzero(book.relations == Relation.AT_LEAST).tolist():
        other = nearest.get(ends[pair], pair)
        if book.limits[other] < book.limits[pair]:
            raise impossible(book.named(book.owners[[pair, other]]))


def _require_sound_parties(rules: PairRules, capacities: Capacities) -> None:
    book, parties, everywhere = rules.book, rules.parties, np.arange(rules.distances.n)
    own = rules.spacing(everywhere, everywhere)
    is_inner = parties[book.firsts] == parties[book.seconds]
    for pair in np.flatnonzero(is_inner & (book.relations != Relation.TOGETHER)):
        if not book.keeps(own, pair).any():
            bonds = rules.bonds_between(book.firsts[pair], book.seconds[pair])
            raise impossible(book.named([*bonds, book.owners[pair]]))
    sizes, most = np.bincount(parties, capacities.demands), int(capacities.limits.max())
    for party in np.flatnonzero(sizes > most)[:1]:
        bonds = book.owners[(book.relations == Relation.TOGETHER) & (parties[book.firsts] == party)]
        size, room = capacities.shown(int(sizes[party])), capacities.shown(most)
        cause = f"That party has a size of {size}, but no location holds more than {room}."
        raise impossible(book.named(bonds), cause)

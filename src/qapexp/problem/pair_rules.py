"""Hard rules between facilities as users state them, and the pairs that they come to."""

import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError, require_range, suggest
from qapexp.problem.naming import Names
from qapexp.problem.precision import readable

Array = np.ndarray
_MOST_PAIRS = 2_000_000
_SLACK = 1e-9  # of a limit, by which a distance in floats may miss it
_EXAMPLE = "as in ('Ann', 'Bob', 'together') or ('Paint', 'Weld', 'at least', 15)"


class Relation(IntEnum):
    TOGETHER, APART, AT_LEAST, AT_MOST = range(4)

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")

    @property
    def has_limit(self) -> bool:
        return self >= Relation.AT_LEAST


_SPELLINGS = {str(each): each for each in Relation} | {
    "separate": Relation.APART,
    "not together": Relation.APART,
    **dict.fromkeys([">=", "≥", "min", "minimum", "atleast"], Relation.AT_LEAST),
    **dict.fromkeys(["<=", "≤", "max", "maximum", "atmost", "within"], Relation.AT_MOST),
}


class Members(NamedTuple):
    """One side of a rule: a facility, or several."""

    name: str
    members: tuple[int, ...]


class PairRule(NamedTuple):
    """It holds for each member of `first` with each other one of `second`."""

    first: Members
    second: Members
    relation: Relation
    limit: float = 0

    @property
    def demand(self) -> str:
        """Return words such as "together" or "at least 15"."""
        return f"{self.relation}" + f" {readable(self.limit)}" * self.relation.has_limit

    @property
    def subject(self) -> str:
        if self.first == self.second:
            return f"all of {self.first.name}"
        return f"{self.first.name} and {self.second.name}"

    def __str__(self) -> str:
        return f"{self.subject} {self.demand}" + " apart" * self.relation.has_limit


class RuleState(NamedTuple):
    """How an answer stands with one rule."""

    who: str
    rule: str
    distance: int | float  # of the pair that comes closest to breaking it, or breaks it most
    is_kept: bool


class Spacing(NamedTuple):
    """How far the two of each pair are from each other. The two ways may differ in length."""

    shorter: Array
    longer: Array
    are_together: Array


@dataclass(frozen=True, eq=False)
class RuleBook:
    """The rules as stated, and an entry in each array for every pair that they bind."""

    stated: tuple[PairRule, ...]
    firsts: Array
    seconds: Array
    owners: Array  # the index in `stated`, in rising order

    @classmethod
    def of(cls, stated: Iterable[PairRule]) -> "RuleBook":
        rules = tuple(stated)
        if (count := sum(map(_most_pairs, rules))) > _MOST_PAIRS:
            raise QapError(
                f"The pair rules bind {count:,} pairs, above the limit of {_MOST_PAIRS:,}. Give "
                "large groups their own locations with instance.allowed instead."
            )
        pairs = [(*pair, k) for k, rule in enumerate(rules) for pair in _pairs(rule)]
        return cls(rules, *np.array(pairs, np.int64).reshape(-1, 3).T.copy())

    @functools.cached_property
    def relations(self) -> Array:
        return np.array([rule.relation for rule in self.stated], np.int64)[self.owners]

    @functools.cached_property
    def limits(self) -> Array:
        """Each pair's limit, eased by what floats may lose in a distance."""
        limits = np.array([rule.limit for rule in self.stated], np.float64)[self.owners]
        ease = np.minimum(_SLACK * np.abs(limits), 0.01)
        return np.where(self.relations == Relation.AT_LEAST, limits - ease, limits + ease)

    def keeps(self, spacing: Spacing, pairs: Any = slice(None)) -> Array:
        """Mark the pairs that keep their rule. With one of `pairs`, `spacing` has any shape."""
        (shorter, longer, together), limits = spacing, self.limits[pairs]
        return np.asarray(
            np.choose(
                self.relations[pairs], [together, ~together, shorter >= limits, longer <= limits]
            )
        )

    def worst_pairs(self, spacing: Spacing) -> tuple[Array, Array, Array]:
        """Return each rule's pair that is nearest to a breach, its distance, and if it holds."""
        is_near = np.isin(self.relations, [Relation.TOGETHER, Relation.AT_MOST])
        distances, kept = np.where(is_near, spacing.longer, spacing.shorter), self.keeps(spacing)
        order = np.lexsort([np.where(is_near, -distances, distances), kept, self.owners])
        worst = order[self.owners.searchsorted(np.arange(len(self.stated)))]
        return worst, distances[worst], kept[worst]

    def states(self, spacing: Spacing) -> list[RuleState]:
        distances, kept = (each.tolist() for each in self.worst_pairs(spacing)[1:])
        return [
            RuleState(rule.subject, rule.demand, *state)
            for rule, *state in zip(self.stated, distances, kept, strict=True)
        ]

    def named(self, owners: Iterable[int], most: int = 12) -> str:
        """Return the rules with these indices as a list for a message."""
        rules = [str(self.stated[k]) for k in dict.fromkeys(owners)]
        return "; ".join(rules[:most]) + f"; and {len(rules) - most} more" * (len(rules) > most)

    def content(self) -> bytes:
        arrays = self.firsts, self.seconds, self.relations, self.limits
        return b"".join(each.tobytes() for each in arrays)


def relation_named(word: Any) -> Relation | None:
    if isinstance(word, Relation) or not isinstance(word, str):
        return word if isinstance(word, Relation) else None
    return _SPELLINGS.get(re.sub(r"[\s_-]+", " ", word.strip().lower()))


def rule_book(given: Any, facilities: Names) -> RuleBook | None:
    """Return the rules for rows of two sides, a relation and perhaps a limit, or None for none."""
    if given is None:
        return None
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise QapError(f"pair_rules must be a list of rules, {_EXAMPLE}. `load` reads tables too.")
    rules = [pair_rule(row, facilities) for row in given]
    return RuleBook.of(rules) if (rules := [r for r in rules if _most_pairs(r)]) else None


def pair_rule(row: Any, facilities: Names) -> PairRule:
    """A side is a facility or a list of them. With one side, the rule holds among its members."""
    if isinstance(row, PairRule):
        return row
    cells = list(row) if isinstance(row, list | tuple | np.ndarray) else []
    has_one_side = len(cells) == 2 or (len(cells) == 3 and relation_named(cells[2]) is None)
    if has_one_side and relation_named(cells[1]) is not None:
        cells.insert(0, cells[0])
    if len(cells) not in (3, 4):
        raise QapError(f"{row!r} is no pair rule. Write it {_EXAMPLE}.")
    if (relation := relation_named(cells[2])) is None:
        raise QapError(f"Unknown pair rule {cells[2]!r}.{suggest(cells[2], Relation)}")
    first, second = (_group(side, facilities) for side in cells[:2])
    limit = cells[3] if len(cells) == 4 and cells[3] == cells[3] else None  # a frame's blank is NaN
    rule = PairRule(first, second, relation)
    is_one_facility = not any(_is_several(side, facilities) for side in cells[:2])
    if is_one_facility and first == second:
        raise QapError(f"A pair rule names only {first.name}. Name two facilities, or a group.")
    if relation.has_limit:
        if limit is None:
            raise QapError(f"The distance for {rule.subject} '{relation}' is missing. Add it.")
        require_range(f"The distance for {rule.subject} '{relation}'", limit, -1e308)
        number = float(limit)
        return rule._replace(limit=int(number) if number.is_integer() else number)
    if limit is not None:
        raise QapError(
            f"The rule '{rule}' takes no distance. For one, write 'at least' or 'at most'."
        )
    return rule


def _is_several(side: Any, facilities: Names) -> bool:
    """A tuple may be one facility's label, as in a grid graph."""
    is_listed = isinstance(side, Iterable) and not isinstance(side, str)
    return is_listed and (isinstance(side, Members) or facilities.labelled(side) is None)


def _group(side: Any, facilities: Names) -> Members:
    if isinstance(side, Members):
        return side
    if not _is_several(side, facilities):
        return Members(facilities.called(index := facilities.index(side)), (index,))
    members = tuple(sorted(set(map(facilities.index, side))))
    return Members(f"[{facilities.some(members, most=4)}]", members)


def _most_pairs(rule: PairRule) -> int:
    first, second = rule.first.members, rule.second.members
    if not (first and second) or len({*first, *second}) < 2:
        return 0
    return (
        len(first) + len(second) if rule.relation == Relation.TOGETHER else len(first) * len(second)
    )


def _pairs(rule: PairRule) -> list[tuple[int, int]]:
    first, second = rule.first.members, rule.second.members
    if rule.relation == Relation.TOGETHER and len(first) * len(second) > 1:
        head, *others = dict.fromkeys([*first, *second])
        return [(head, other) for other in others]
    return [(i, j) for i in first for j in second if (i < j if first == second else i != j)]

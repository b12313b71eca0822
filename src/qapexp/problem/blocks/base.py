"""What floors and rows share. An answer has each block's left, bottom, width and height."""

import copy
import hashlib
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError, require_range, require_type
from qapexp.problem.capacities import amounts_of, without_series
from qapexp.problem.constraints import Constraint
from qapexp.problem.labels import extended, fold
from qapexp.problem.matrix import Matrix, as_matrix, check_size, with_size
from qapexp.problem.naming import Names
from qapexp.problem.pair_constraint import require_no_contradiction
from qapexp.problem.pair_rules import Relation, RuleBook, RuleState, Spacing, rule_book
from qapexp.problem.precision import readable
from qapexp.problem.problem import COST_WATCHERS, Goal, Problem
from qapexp.problem.storage import Dense

Array = np.ndarray
COLUMNS = ["left", "bottom", "width", "height"]


class _Check(NamedTuple):
    kind: str
    fault: Callable[[Array], str | None]

    def breach(self, places: Array, facilities: Names, locations: Names) -> str | None:
        return self.fault(places)


class BlockProblem(Problem):
    """It has none of the parts that go by location, so every method for those refuses it."""

    kind: str  # of its constraint on the blocks, as a refusal names it
    member: str  # the word for a facility
    tolerance: float  # the length below which two edges are at one place
    is_straight = False
    book: RuleBook | None = None
    linear = coordinates = capacities = rules = locations = None
    distances: Any = None
    maximize = is_integer = False

    def _take(
        self, flows: Matrix, name: str, best_known: Goal | None, notices: Sequence[str]
    ) -> None:
        if best_known is not None:
            require_range("best_known", best_known, -1e308)
        require_type("notices", notices, Sequence, "a list of texts")
        self.flows, self.facilities = Dense(np.ascontiguousarray(flows.values)), flows.rows
        self.n = self.n_locations = flows.height
        self.fixed, self.notices = {}, tuple(notices)
        self.name = self.title = str(name)
        self.best_known = None if best_known is None else float(best_known)

    def take_rules(self, given: Any) -> None:
        """Set the pair rules, which are refused here if two of them contradict each other."""
        self.book = book = rule_book(given, self.names()[0])
        for rule in book.stated if book else ():
            members = {*rule.first.members, *rule.second.members}
            if rule.relation == Relation.TOGETHER and len(members) > 2:
                raise QapError(
                    f"The rule '{rule}' is unclear, since 'together' means side by side here. "
                    "Name the pairs, or write 'at most' and a distance."
                )
        if book:
            require_no_contradiction(book)

    @property
    def distance(self) -> Array:
        raise QapError(f"{self.name} has no fixed locations, and so no table of distances.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r}, {self.n} {self.member}s)"

    def checked(self, permutation: Any) -> Array:
        try:
            blocks = np.array(permutation, np.float64)
        except (TypeError, ValueError):
            blocks = np.zeros(0)
        if blocks.shape != (self.n, 4) or not np.isfinite(blocks).all() or blocks[:, 2:].min() < 0:
            raise QapError(
                f"A plan must have a row of left, bottom, width and height for each of the "
                f"{self.n} {self.member}s."
            )
        return blocks

    def cost(self, permutation: Any) -> Goal:
        """The goal of a plan, which is given as `result.blocks` is."""
        blocks, (rows, columns, amounts) = self.checked(permutation), self.flows.entries
        if COST_WATCHERS and (watcher := COST_WATCHERS.get(self)):
            watcher(blocks)
        terms = amounts * self.ways(blocks, rows, columns)
        return math.fsum(np.bincount(rows, terms))

    def ways(self, places: Array, starts: Array, ends: Array) -> Array:
        x, y = self.centres(places).T
        return self.length(np.abs(x[starts] - x[ends]), np.abs(y[starts] - y[ends]))

    def centres(self, blocks: Array) -> Array:
        return np.asarray(blocks[:, :2] + blocks[:, 2:] / 2)

    def length(self, across: Array, up: Array) -> Array:
        return np.asarray(np.hypot(across, up) if self.is_straight else across + up)

    def spacing(self, blocks: Array, firsts: Array, seconds: Array) -> Spacing:
        """Return the distances by which pair rules are judged."""
        raise NotImplementedError

    def misfit(self, blocks: Array) -> str | None:
        """Describe the first fault in a plan's geometry, or return None."""
        raise NotImplementedError

    def facts(self) -> list[Any]:
        """Return whatever decides goals and answers, beside the flows and the pair rules."""
        raise NotImplementedError

    def breach(self, permutation: Any) -> str | None:
        return super().breach(self.checked(permutation))

    @property
    def constraints(self) -> list[Constraint]:
        rules = _Check("pair rules", self._broken_rule) if self.book else None
        return [each for each in (_Check(self.kind, self.misfit), rules, self.unlike) if each]

    @property
    def rule_book(self) -> RuleBook | None:
        return self.book

    def rule_states(self, permutation: Any) -> list[RuleState]:
        if not (book := self.book):
            return []
        return book.states(self.spacing(self.checked(permutation), book.firsts, book.seconds))

    def _broken_rule(self, blocks: Array) -> str | None:
        for who, rule, distance, is_kept in self.rule_states(blocks):
            if not is_kept:
                return f"{who} {readable(distance)} apart, against the rule '{rule}'"
        return None

    def with_costs(self, *_: Any, **__: Any) -> "BlockProblem":
        return copy.copy(self)

    def fingerprint(self) -> str:
        facts = [each.tolist() if isinstance(each, Array) else each for each in self.facts()]
        digest = hashlib.sha256(repr([self.kind, self.facilities, facts]).encode())
        digest.update(self.flow.astype(np.float64).tobytes())
        digest.update(self.book.content() if self.book else b"")
        return digest.hexdigest()


def flows_for(flow: Any, amounts: Any, facilities: Sequence[object] | None) -> Matrix:
    """Return the flows. They take the names of `amounts` if they have none, or any further ones."""
    flows = as_matrix(flow, "flow")
    check_size(flows.height, flows.origin)
    flows, amounts = flows.dense().square().named(facilities, "facilities"), without_series(amounts)
    if not (isinstance(amounts, Mapping) and all(isinstance(key, str) for key in amounts)):
        return flows
    if not flows.rows:
        return flows.named(list(amounts), "facilities")
    known = set(map(fold, flows.rows))
    strangers = [name for name in amounts if fold(name) not in known]
    if not strangers or len(amounts) < len(known) + len(strangers):  # then one is misspelt
        return flows
    rows = extended(flows.rows, strangers)
    return replace(flows, values=with_size(flows.values, len(rows)), rows=rows, columns=rows)


def one_for_each(given: Any, key: str, owners: Names) -> Array:
    """Return a number for each facility. None, and whoever a mapping leaves out, is 0."""
    if isinstance(given, list | tuple):
        given = [0 if each is None else each for each in given]
    amounts = amounts_of(0 if given is None else given, key, owners, usual=0).astype(np.float64)
    amounts.setflags(write=False)
    return amounts


def reading_order(blocks: Array) -> Array:
    """Return each block's rank from the bottom left, row by row."""
    return np.argsort(np.lexsort([blocks[:, 0], blocks[:, 1].round(9)]))

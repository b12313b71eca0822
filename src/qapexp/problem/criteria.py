"""Several goals for one set of facilities, locations and rules."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.constraints import movers
from qapexp.problem.labels import Labels
from qapexp.problem.layers import Layer, merged
from qapexp.problem.matrix import check_cells, check_size, checked_sum
from qapexp.problem.naming import Names
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.storage import Dense

Array = np.ndarray
MOVES = "moves"
_SAMPLES = 100  # random answers, whose worst goals are the reference of a hypervolume


class Criteria(NamedTuple):
    """Also the constraint by which a method that seeks one goal refuses several."""

    names: tuple[str, ...]
    problems: tuple[Problem | None, ...]  # None stands for the moves, until `initial` is known
    kind: str = "several criteria"

    def breach(self, places: Array, facilities: Names, locations: Names) -> None:
        """No answer can break it."""

    @property
    def known(self) -> list[Problem]:
        return [each for each in self.problems if each]

    @property
    def signs(self) -> Array:
        """Less is better for each goal times its sign."""
        return np.array([-1 if each.maximize else 1 for each in self.known])

    def goals(self, places: Array) -> tuple[Goal, ...]:
        return tuple(each.cost(places) for each in self.known)

    def with_moves(self, homes: Array | None) -> "Criteria":
        if all(self.problems):
            return self
        if homes is None:
            raise QapError("The criterion 'moves' needs today's layout as initial.")
        model = self.known[0]
        check_cells(model.n, model.n_locations, "The criterion 'moves'")
        away = movers(np.arange(model.n_locations), homes[:, None]).astype(np.int64)
        nothing = (Dense(np.zeros((size, size), np.int64)) for size in (model.n, model.n_locations))
        moves = model.with_costs(next(nothing), next(nothing), away, MOVES, ())
        moves.maximize = False
        return self._replace(problems=tuple(each or moves for each in self.problems))

    def reference(self) -> Array:
        """Return goals that depend on the problem alone, and that nearly any front beats."""
        model, rng = self.known[0], np.random.default_rng(0)
        count = _SAMPLES if model.n <= 300 else 5
        drawn = [rng.permutation(max(model.n, model.n_locations))[: model.n] for _ in range(count)]
        costs = np.array([self.goals(each % model.n_locations) for each in drawn]) * self.signs
        return np.asarray((costs.max(axis=0) + (np.array(self.names) == MOVES)) * self.signs)


def with_criteria(given: Sequence[Any], names: Sequence[str] | None = None) -> Problem:
    """Return the problem that has these criteria. Its goal is their sum, but for "moves"."""
    problems = [each for each in given if not (isinstance(each, str) and each == MOVES)]
    is_sound = 2 <= len(given) <= 3 and len(problems) >= len(given) - 1
    if not is_sound or not all(
        isinstance(each, Problem) and not each.criteria for each in problems
    ):
        raise QapError(f"A front needs two or three criteria: problems, and perhaps '{MOVES}'.")
    if any(isinstance(each, BlockProblem) for each in problems):
        raise QapError("A front needs fixed locations. For a floor or rows, ask for alternatives.")
    model = _most_constrained(problems)
    check_size(max(model.n, model.n_locations), "A front")
    own = iter(parts := [_on(model, each) for each in problems])
    total = _sum_of(parts)
    if names is None:
        names = [each if isinstance(each, str) else each.name for each in given]
        if len(set(names)) < len(names):
            names = [
                MOVES if isinstance(each, str) else f"criterion {k}"
                for k, each in enumerate(given, 1)
            ]
    total.criteria = Criteria(
        tuple(names), tuple(None if isinstance(e, str) else next(own) for e in given)
    )
    return total


def _most_constrained(problems: list[Problem]) -> Problem:
    """Return the first that has rules. Any other must have the same, or none."""
    bound = [each for each in problems if any(c.kind != "layers" for c in each.constraints)]
    model = (bound or problems)[0]
    for other in problems:
        if (other.n, other.n_locations) != (model.n, model.n_locations):
            raise QapError(
                f"{other!r} and {model!r} differ in size. All criteria need the same "
                "facilities and locations."
            )
    for other in bound[1:]:
        twin = other.with_costs(
            model.flows, model.distances, model.linear, other.name, model.layers
        )
        twin.maximize = model.maximize
        if twin.fingerprint() != model.fingerprint():
            raise QapError(
                "The criteria have different rules or capacities. Give those in one of them."
            )
    return model


def _on(model: Problem, other: Problem) -> Problem:
    """Return `other`'s costs under `model`'s rules, and in the order of its names."""
    p = _order(other.facilities, model.facilities, model.n)
    q = _order(other.locations, model.locations, model.n_locations)
    first, *further = (
        Layer(
            *(
                s if (k == np.arange(len(k))).all() else Dense(s.between(k, k))
                for s, k in zip(layer, (p, q), strict=True)
            )
        )
        for layer in other.all_layers
    )
    linear = None if other.linear is None else other.linear[p][:, q]
    part = model.with_costs(*first, linear, other.name, further)
    part.maximize, part.name, part.best_known = other.maximize, other.name, None
    return part


def _order(have: Labels | None, want: Labels | None, count: int) -> Array:
    if not (have and want):
        return np.arange(count)
    places = {name: k for k, name in enumerate(have)}
    for name in sorted(set(want) - set(have)):
        raise QapError(f"Only some of the criteria have '{name}'. Use the same names in all.")
    return np.array([places[name] for name in want])


def _sum_of(parts: list[Problem]) -> Problem:
    """If only some are to be maximised, those count against the sum."""
    maximize, layers, linear = all(each.maximize for each in parts), list[Layer](), None
    for part in parts:
        is_turned = part.maximize != maximize
        layers += [Layer(f.negated() if is_turned else f, d) for f, d in part.all_layers]
        if part.linear is not None:
            own = -part.linear if is_turned else part.linear
            linear = own if linear is None else checked_sum(linear, own, "the criteria")
    first, *further = merged(layers)
    total = copy.copy(parts[0]).with_costs(*first, linear, "the criteria", further)
    total.maximize = maximize
    return total

"""A quadratic assignment problem and its exact cost."""

import copy
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np

from qapexp.errors import QapError, require_range, require_type
from qapexp.problem.capacities import LeastLoads, build_capacities, require_fit
from qapexp.problem.constraints import Constraint, MoveLimit, Pinning
from qapexp.problem.fingerprint import fingerprint_of
from qapexp.problem.goal_limit import goal_bound as goal_bound  # it was released from here
from qapexp.problem.goal_limit import limit_from_extents
from qapexp.problem.layers import Layer, Layering, as_square, layers_from, merged
from qapexp.problem.matrix import as_matrix, checked_sum, too_large
from qapexp.problem.naming import Names, pairs_of
from qapexp.problem.pair_constraint import PairRules, build_pair_rules
from qapexp.problem.pair_rules import RuleBook, RuleState
from qapexp.problem.presentation import Presentation
from qapexp.problem.rules import Violation, build_rules, first_violation
from qapexp.problem.storage import Dense, Sparse, SquareMatrix

if TYPE_CHECKING:
    from qapexp.problem.criteria import Criteria
    from qapexp.problem.sameness import Unlike

Goal = int | float
Pins = Mapping[Any, Any] | Iterable[Sequence[Any]]
Amounts = float | Sequence[float] | np.ndarray | Mapping[Any, float]

# By these a run counts the calls of `cost` that the user's method makes. An attribute would pass
# on to the problem's copies and pickles.
COST_WATCHERS: "WeakKeyDictionary[Problem, Callable[[np.ndarray], None]]" = WeakKeyDictionary()


class Problem:
    """Place facilities at locations so that the sum of flow × distance, plus `linear`, is least.

    The matrices are copied and taken as given. SciPy's sparse ones stay sparse, until the
    attributes `flow` or `distance` are read. Facilities and locations go by name, or by index
    from 0.

    Args:
        flow: n × n, as nested lists, an array, a frame or a sparse matrix.
        distance: m × m. Without `capacity`, m ≥ n, and spare locations stay empty.
        linear: n × m, the cost of each facility at each location.
        layers: Further terms of the sum, as [(flow, distance)]. One whose distance is None, or the
            same as another's, is added to that one's flow. Pair rules go by the first distance.
        capacity: How much a location holds, so that facilities may share it: one number, a list
            or {location: number}.
        sizes: How much of that each facility takes, in the same forms. Otherwise 1.
        min_load: The least that each location holds, in the same forms. Otherwise 0.
        fixed: Pins, as {facility: location}.
        allowed: The only locations of some facilities, as {facility: [locations]}.
        forbidden: Locations that some facilities may not take, in the same form.
        pair_rules: Such as `("Ann", "Bob", "together")` or `("Paint", "Weld", "at least", 15)`.
            There are also "apart" and "at most". A side may be a list of facilities, and a rule
            with only one side holds among those.
        maximize: Seek the greatest sum instead.
        name: For titles and reports.
        best_known: A goal to report the gap against. No solver sees it.
        facilities: Their names. A frame that has the same names is brought into this order.
        locations: Likewise.
        coordinates: A row of x and y for each location, only to draw the layout.
        notices: What a reader assumed, to be kept with the results.

    Raises:
        QapError: If a matrix has the wrong shape or holds anything but finite numbers, a name is
            unknown, the rules cannot be met, the facilities cannot fit, or a goal could overflow.
    """

    account: tuple[str, ...] = ()  # what its readers found plain, for `inspect`
    warnings: tuple[str, ...] = ()  # the notices that belong beside the goal
    presentation = Presentation()
    layers: tuple[Layer, ...] = ()  # beyond the first, each with distances of its own
    criteria: "Criteria | None" = None  # whose sum it is, if a front is wanted
    unlike: "Unlike | None" = None  # `solve` sets it in the copy for each further alternative
    pair_rules: PairRules | None = None
    move_limit: MoveLimit | None = None  # `solve` sets it in its copy, from `max_moves`

    def __init__(
        self,
        flow: Any,
        distance: Any,
        linear: Any = None,
        *,
        layers: Iterable[Sequence[Any]] | None = None,
        capacity: Amounts | None = None,
        sizes: Amounts | None = None,
        min_load: Amounts | None = None,
        fixed: Pins | None = None,
        allowed: Pins | None = None,
        forbidden: Pins | None = None,
        pair_rules: Iterable[Sequence[Any]] | None = None,
        maximize: bool = False,
        name: str = "problem",
        best_known: Goal | None = None,
        facilities: Sequence[object] | None = None,
        locations: Sequence[object] | None = None,
        coordinates: Any = None,
        notices: Sequence[str] = (),
    ) -> None:
        flows, distances = (
            as_matrix(flow, "flow", sparse_if_large=True).square(),
            as_matrix(distance, "distance", sparse_if_large=True).square(),
        )
        self.n, self.n_locations = flows.height, distances.height
        if self.n > self.n_locations and all(a is None for a in (capacity, sizes, min_load)):
            raise QapError(
                f"{flows.origin} has {self.n} facilities, but {distances.origin} has only "
                f"{self.n_locations} locations. Add locations, or let facilities share them with "
                "instance.capacity or instance.imbalance, and perhaps instance.sizes."
            )
        flows = flows.named(facilities, "facilities")
        distances = distances.named(locations, "locations")
        self.facilities, self.locations = flows.rows, distances.rows
        first = Layer(as_square(flows), as_square(distances))
        given = (
            [first] if layers is None else layers_from(layers, first, (flows.rows, distances.rows))
        )
        (self.flows, self.distances), *further = merged(given)
        self.layers = tuple(further)
        self.linear = None if linear is None else self._linear(linear)
        self.coordinates = None if coordinates is None else self._coordinates(coordinates)
        self.capacities = build_capacities(sizes, capacity, *self.names(), min_load)
        self.fixed = {} if fixed is None else self._pins(fixed)
        if self.capacities:
            require_fit(self.capacities, self.fixed, None, *self.names())
        self.rules = build_rules(allowed, forbidden, self.fixed, *self.names(), self.capacities)
        self.pair_rules = build_pair_rules(
            pair_rules, self.distances, self.names()[0], self.capacities
        )
        if best_known is not None:
            require_range("best_known", best_known, -1e308)
        require_type("maximize", maximize, bool | np.bool_ | int, "true or false")
        require_type("notices", notices, Sequence, "a list of texts")
        self.maximize, self.name = bool(maximize), str(name)
        self.best_known = best_known.item() if isinstance(best_known, np.generic) else best_known
        self.notices = tuple(notices)
        self.title = name  # for plots
        self._settle_arithmetic(f"{flows.origin} and {distances.origin}")

    def _settle_arithmetic(self, origin: str) -> None:
        self.is_integer = all(square.is_integer for layer in self.all_layers for square in layer)
        if self.linear is not None:
            self.is_integer &= self.linear.dtype.kind == "i"
            self.linear.setflags(write=False)
        self.goal_limit = 0.0
        for k, (flows, distances) in enumerate(self.all_layers):
            longest, total = distances.extent()
            if self.capacities:  # any number of flows may take the same way
                total = longest * self.n**2
            linear = None if k else self.linear
            self.goal_limit += limit_from_extents(flows.extent(), (longest, total), linear)
        if self.is_integer and self.goal_limit >= 2.0**63:
            raise too_large(origin)
        if not self.goal_limit < 1e300:
            raise QapError(f"{origin}: goals would overflow. Scale the numbers down.")

    @property
    def all_layers(self) -> tuple[Layer, ...]:
        return Layer(self.flows, self.distances), *self.layers

    @property
    def may_be_negative(self) -> bool:
        """Whether a goal could be below 0, so that no percentage of one means anything."""
        stored = [
            s.entries.values if isinstance(s, Sparse) else s.table
            for layer in self.all_layers
            for s in layer
            if isinstance(s, Dense | Sparse)
        ]
        return any((each < 0).any() for each in (*stored, self.linear) if each is not None)

    @property
    def flow(self) -> np.ndarray:
        return self.flows.table

    @property
    def distance(self) -> np.ndarray:
        return self.distances.table

    @property
    def capacity(self) -> np.ndarray | None:
        """What each location holds, or None if facilities cannot share one."""
        return self.capacities.capacity if self.capacities else None

    @property
    def sizes(self) -> np.ndarray | None:
        """What each facility takes of a capacity, or None without capacities."""
        return self.capacities.sizes if self.capacities else None

    @property
    def min_load(self) -> np.ndarray | None:
        """The least that each location holds, or None if any may stay empty."""
        return self.capacities.min_load if self.capacities else None

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {self.n} facilities, {self.n_locations} locations)"

    def cost(self, permutation: Any) -> Goal:
        """The goal with facility i at location `permutation[i]`. It is exact for integer data.

        Raises:
            QapError: If `permutation` does not give each facility a location: one of its own,
                unless there are capacities.
        """
        places = self.checked(permutation)
        if COST_WATCHERS and (watcher := COST_WATCHERS.get(self)):
            watcher(places)
        kind = np.int64 if self.is_integer else np.float64
        if self._sums_whole_rows:
            terms = np.empty(self.n, kind)
            for start, end in self.flows.row_blocks():
                spans = self.distances.between(places[start:end], places)
                terms[start:end] = np.multiply(self.flows.rows(start, end), spans, dtype=kind).sum(
                    axis=1
                )
        else:
            terms = Layer(self.flows, self.distances).cost(places, kind)
        for layer in self.layers:
            terms += layer.cost(places, kind)
        if self.linear is not None:
            terms += self.linear[np.arange(self.n), places]
        return int(terms.sum()) if self.is_integer else math.fsum(terms)

    @functools.cached_property
    def _sums_whole_rows(self) -> bool:
        """Skipping a table's zeros would change the last digit of a sum of floats."""
        if not isinstance(self.flows, Dense):
            return False
        return not self.is_integer or bool(np.count_nonzero(self.flow) > self.flow.size // 8)

    def checked(self, permutation: Any) -> np.ndarray:
        """Return the permutation as an array, or refuse it. Under capacities it may repeat."""
        try:
            places = np.asarray(permutation)
        except ValueError:  # ragged
            places = np.zeros(0)
        if (
            places.shape != (self.n,)
            or places.dtype.kind not in "iuf"
            or not ((places >= 0) & (places < self.n_locations) & (places == np.rint(places))).all()
            or (not self.capacities and np.bincount(places.astype(np.int64)).max() > 1)
        ):
            raise QapError(
                f"A permutation must list {self.n} {'different ' * (not self.capacities)}locations "
                f"from 0 to {self.n_locations - 1}."
            )
        return places.astype(np.int64)

    def ways(self, places: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Return the distances that flows travel between these pairs of facilities."""
        return self.distances.at(places[starts], places[ends])

    def loads(self, permutation: Any) -> np.ndarray:
        """The total size of the facilities at each location."""
        places = self.checked(permutation)
        if self.capacities:
            return self.capacities.loads(places)
        return np.bincount(places, minlength=self.n_locations)

    @property
    def constraints(self) -> list[Constraint]:
        """Everything that an answer must keep: any pins, rules, capacities and limit on moves."""
        pins, capacities = Pinning(self.fixed) if self.fixed else None, self.capacities
        floors = LeastLoads(capacities) if capacities and self.min_load is not None else None
        kinds = [pins, self.rules, capacities, floors, self.pair_rules, self.move_limit]
        further = [Layering() if self.layers else None, self.criteria, self.unlike]
        return [each for each in (*kinds, *further) if each]

    @property
    def rule_book(self) -> RuleBook | None:
        """The pair rules as they were stated."""
        return self.pair_rules.book if self.pair_rules else None

    def rule_states(self, permutation: Any) -> list[RuleState]:
        """Each pair rule as (who, rule, distance, is_kept), with its actual distance."""
        return self.pair_rules.states(self.checked(permutation)) if self.pair_rules else []

    def breach(self, permutation: Any) -> str | None:
        """Describe the first constraint that a permutation breaks, or return None."""
        places = np.asarray(permutation)
        found = (each.breach(places, *self.names()) for each in self.constraints)
        return next(filter(None, found), None)

    def overload(self, places: np.ndarray) -> str | None:
        """Describe the first location that holds too much, or return None."""
        return self.capacities.breach(places, *self.names()) if self.capacities else None

    def names(self) -> tuple[Names, Names]:
        """Return the names of the facilities, and those of the locations."""
        return (
            Names(self.facilities, self.n, "facility"),
            Names(self.locations, self.n_locations, "location"),
        )

    def plus_linear(self, costs: np.ndarray, origin: str) -> "Problem":
        """Return a copy with further costs for placing. `origin` names them in messages."""
        linear = costs if self.linear is None else checked_sum(self.linear, costs, origin)
        return self.with_costs(self.flows, self.distances, linear, origin)

    def with_costs(
        self,
        flows: SquareMatrix,
        distances: SquareMatrix,
        linear: np.ndarray | None,
        origin: str,
        layers: Sequence[Layer] | None = None,
    ) -> "Problem":
        """Return a copy with other matrices of the same shapes, and perhaps other layers."""
        other = copy.copy(self)
        vars(other).pop("_sums_whole_rows", None)
        other.flows, other.distances, other.linear = flows, distances, linear
        other.layers = self.layers if layers is None else tuple(layers)
        other._settle_arithmetic(origin)
        return other

    def penalised(self) -> "Problem":
        """Return a copy in which any barred place costs more than all the rest could save.

        The searches for capacities, and for problems beyond full tables, never try such a place.
        """
        if self.rules is None or self.capacities or not self.rules.fits_a_table:
            return self
        penalty = 2.0 ** math.frexp(2 * self.goal_limit or 1)[1] * (-1 if self.maximize else 1)
        exact = self.is_integer and abs(penalty) * (self.n + 1) < 2.0**63
        return self.plus_linear(
            self.rules.barred * (int(penalty) if exact else penalty), "the rules"
        )

    def violation(self, places: np.ndarray) -> Violation | None:
        """Return the first pin or rule that a permutation breaks, if there is one."""
        return first_violation(places, self.fixed, self.rules)

    def require_rules(self, places: np.ndarray) -> None:
        """Refuse a start that breaks a pin, a rule or a capacity."""
        self._refuse_start(self.violation(places))
        self.require_room(places)

    def require_room(self, places: np.ndarray) -> None:
        if overload := self.overload(places):
            raise QapError(f"The initial layout puts {overload}. Move some, or raise its capacity.")

    def require_pins(self, places: np.ndarray) -> None:
        """Refuse a start that breaks a pin."""
        self._refuse_start(first_violation(places, self.fixed, None))

    def _refuse_start(self, broken: Violation | None) -> None:
        if broken:
            raise QapError(f"The start puts {broken.described(*self.names())}. Move it.")

    def location_name(self, place: int) -> str | int | None:
        return self.locations[place] if self.locations else place

    def gap_percent(self, goal: Goal) -> float | None:
        """How much worse `goal` is than the best-known value; None where that is undefined."""
        if not self.best_known:
            return 0.0 if goal == self.best_known else None
        excess = self.best_known - goal if self.maximize else goal - self.best_known
        return 100 * excess / abs(self.best_known)

    def target_within(self, gap: float) -> Goal:
        """The worst goal that is within `gap` percent of the best-known value."""
        require_range("stop.gap", gap, -100)
        if self.best_known is None:
            raise QapError(
                f"stop.gap needs a best-known value: set instance.best_known for {self.name}."
            )
        slack: Any = abs(Fraction(self.best_known)) * Fraction(str(gap)) / 100
        slack = (
            math.floor(slack)
            if self.is_integer and isinstance(self.best_known, int)
            else float(slack)
        )
        return self.best_known + (-slack if self.maximize else slack)

    def fingerprint(self) -> str:
        """A hash of everything that decides goals and answers."""
        return fingerprint_of(self)

    def _linear(self, data: Any) -> np.ndarray:
        matrix = as_matrix(data, "linear cost").dense()
        if matrix.values.shape != (self.n, self.n_locations):
            raise QapError(
                f"{matrix.origin}: expected {self.n} rows (facilities) and {self.n_locations} "
                f"columns (locations), found {' × '.join(map(str, matrix.values.shape))}."
            )
        matrix = matrix.ordered(self.facilities, self.locations)
        self.facilities, self.locations = matrix.rows, matrix.columns
        return np.ascontiguousarray(matrix.values)

    def _coordinates(self, data: Any) -> np.ndarray:
        matrix = as_matrix(data, "coordinates").dense()
        if len(matrix.values) != self.n_locations:
            raise QapError(f"{matrix.origin}: expected one row for each of the locations.")
        return np.asarray(matrix.ordered(self.locations, None).values)

    def _pins(self, pins: Pins) -> dict[int, int]:
        found: dict[int, int] = {}
        pairs = pairs_of(pins, "fixed must map facilities to locations, as in {0: 3, 2: 1}.")
        facilities, locations = self.names()
        taken: set[int] = set()
        for facility, location in pairs:
            i, place = facilities.index(facility), locations.index(location)
            if i in found or (place in taken and not self.capacities):
                what = f"Facility {facilities[i]}" if i in found else f"Location {locations[place]}"
                raise QapError(f"{what} is pinned twice. Keep one of the pins.")
            found[i] = place
            taken.add(place)
        return found

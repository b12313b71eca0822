"""The one form of a problem that every search gets: frozen, and always to be minimised."""

import copy
import functools
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.capacities import Capacities
from qapexp.problem.constraints import movers
from qapexp.problem.huge_numbers import shrunk
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.rules import Rules, with_pins
from qapexp.problem.snapshot import snapshot_of
from qapexp.problem.statistics import is_exchanged
from qapexp.problem.storage import SquareMatrix


@dataclass(frozen=True, eq=False)
class Instance:
    """A problem as the searches see it. `places[i]` is facility i's location, as for the user.

    A *cost* is a goal with the sign that makes less better. The matrices are there to guide a
    search: they have that sign, and huge numbers in them are shrunk. `cost` is always exact.
    """

    posed: Problem  # a snapshot of the user's
    _form: Problem = field(repr=False)  # with the matrices below, minimising
    is_shrunk: bool = False
    _is_relaxation: bool = True  # no answer costs more by these matrices than it really does
    homes: np.ndarray | None = None  # the locations in `initial`, with -1 for a newcomer

    @classmethod
    def of(cls, problem: Problem, homes: np.ndarray | None = None) -> "Instance":
        unshrunk = cls.unshrunk_of(problem)
        homes = problem.move_limit.homes if problem.move_limit and homes is None else homes
        if (
            unshrunk.has_blocks
            or problem.layers
            or problem.criteria
            or not (found := shrunk(unshrunk._form))
        ):
            return replace(unshrunk, homes=homes)
        return cls(unshrunk.posed, found.problem, True, found.is_relaxation, homes)

    @classmethod
    def unshrunk_of(cls, problem: Problem) -> "Instance":
        posed = form = snapshot_of(problem)
        if posed.maximize:
            # The sign goes to the graph, so that the space keeps its geometry.
            squares, graph = [posed.flows, posed.distances], int(is_exchanged(posed))
            squares[graph] = squares[graph].negated()
            linear = None if posed.linear is None else -posed.linear
            layers = [each._replace(flows=each.flows.negated()) for each in posed.layers]
            form = posed.with_costs(squares[0], squares[1], linear, posed.name, layers)
            form.maximize = False
        return cls(posed, form)

    @property
    def n(self) -> int:
        return self.posed.n

    @property
    def m(self) -> int:
        """The number of locations."""
        return self.posed.n_locations

    @property
    def flows(self) -> SquareMatrix:
        return self._form.flows

    @property
    def distances(self) -> SquareMatrix:
        return self._form.distances

    @property
    def linear(self) -> np.ndarray | None:
        return self._form.linear

    def further_layers(self) -> list["Instance"]:
        """Return an instance for each layer beyond the first, which has only that one's costs."""
        forms = [self._form.with_costs(*layer, None, "a layer", ()) for layer in self._form.layers]
        return [replace(self, _form=form) for form in forms]

    @property
    def is_integer(self) -> bool:
        return self._form.is_integer

    @property
    def limit(self) -> float:
        """A bound on the absolute sum of a cost's terms, by these matrices."""
        return self._form.goal_limit

    @property
    def pins(self) -> dict[int, int]:
        return self.posed.fixed

    @property
    def rules(self) -> Rules | None:
        return self.posed.rules

    @property
    def capacities(self) -> Capacities | None:
        return self.posed.capacities

    @property
    def has_blocks(self) -> bool:
        """Whether it is a floor or rows. Its `places` are then blocks, and it has no distances."""
        return isinstance(self.posed, BlockProblem)

    @property
    def is_entangled(self) -> bool:
        """Whether it has pair rules, least loads or a limit on moves, which few searches keep."""
        posed = self.posed
        return bool(posed.pair_rules or posed.move_limit or posed.min_load is not None)

    def disentangled(self) -> "Instance":
        """Return the instance without any of those."""
        easier = copy.copy(self.posed)
        easier.pair_rules = easier.move_limit = None
        easier.capacities = easier.capacities and replace(easier.capacities, min_load=None)
        return Instance.of(easier)

    def moves(self, places: np.ndarray) -> int:
        return 0 if self.homes is None else int(movers(places, self.homes).sum())

    @property
    def free(self) -> int:
        """The number of locations among which the facilities without a pin can choose."""
        return self.m - (0 if self.capacities else len(self.pins))

    def cost(self, places: np.ndarray) -> Goal:
        return self.cost_of_goal(self.posed.cost(places))

    def cost_of_goal(self, goal: Goal) -> Goal:
        return -goal if self.posed.maximize else goal

    def goal(self, cost: Any) -> Goal:
        """Return a cost or a bound in the user's terms, as one of Python's own numbers."""
        return self.cost_of_goal(int(cost) if self.posed.is_integer else float(cost)) + 0

    def guiding_cost(self, places: np.ndarray) -> Goal:
        """Return the cost by this instance's matrices, with any penalty and shrunk number."""
        return self._form.cost(places)

    @functools.cached_property
    def penalised(self) -> "Instance":
        """The instance with a linear cost on barred places, for a search that passes them."""
        return replace(self, _form=self._form.penalised())

    @property
    def unshrunk(self) -> "Instance":
        return Instance.unshrunk_of(self.posed) if self.is_shrunk else self

    def for_bounds(self, best: np.ndarray | None = None) -> list["Instance"]:
        """Return the forms whose lower bounds hold. With `best`, only one that can prove it."""
        if not (self.is_shrunk and self._is_relaxation):
            return [self.unshrunk]
        if best is None:
            return [self, self.unshrunk]
        return [self if np.isclose(self.guiding_cost(best), self.cost(best)) else self.unshrunk]

    def random_places(self, rng: np.random.Generator) -> np.ndarray:
        """Draw an answer that keeps the pins, and gives each facility a location of its own."""
        pinned, pins = (np.array(list(part), np.int64) for part in (self.pins, self.pins.values()))
        facilities, spots = completed(pinned, self.n), completed(pins, self.m)
        rng.shuffle(spots[len(pins) :])
        return np.asarray(spots[: self.n][np.argsort(facilities)])

    def repaired(self, places: np.ndarray) -> np.ndarray | None:
        """Return `places` if it keeps every constraint, else a near answer that does, or None."""
        if not self.posed.breach(places):
            return places
        return (
            None if self.has_blocks or self.posed.breach(places := self.mended(places)) else places
        )

    def mended(self, places: np.ndarray) -> np.ndarray:
        """Return a near answer that keeps the pins, and without capacities the allowed places."""
        if not self.capacities:
            return self.rules.repaired(places) if self.rules else with_pins(places, self.pins)
        places = places.copy()
        places[list(self.pins)] = list(self.pins.values())
        return places

    def among(self, locations: np.ndarray) -> "Instance":
        """Return the instance on some of the locations, which begin with those of an answer."""
        linear = self.penalised.linear
        return Instance.unshrunk_of(
            Problem(
                self.flows.table,
                self.distances.between(locations, locations),
                None if linear is None else linear[:, locations],
                fixed={facility: facility for facility in self.pins},
            )
        )

    def as_graph(self) -> "FlowGraph":
        """Return the form for a search on sparse flows. Any rules are in it as penalties."""
        from scipy.sparse import csr_array  # slow to import

        exchanged, linear = is_exchanged(self.posed), self.penalised.linear
        flows, space = (self.flows, self.distances)[:: -1 if exchanged else 1]
        rows, columns, amounts = flows.entries
        apart = rows != columns
        edges = csr_array((amounts[apart] * 1.0, (rows[apart], columns[apart])), flows.shape)
        singles = linear.T if exchanged and linear is not None else linear
        own = [each.at(*[np.arange(each.n)] * 2).astype(np.float64) for each in (flows, space)]
        if own[0].any() and np.ptp(own[1]):
            singles = np.outer(*own) + (0 if singles is None else singles)
        pins = {place: i for i, place in self.pins.items()} if exchanged else self.pins
        return FlowGraph(edges, space, singles, pins, exchanged)


class FlowGraph(NamedTuple):
    """An instance as a graph to place in a space, whichever matrix the user gave first."""

    edges: Any  # the flows without their diagonal, in CSR
    space: SquareMatrix
    singles: np.ndarray | None  # of each node at each location: the linear cost and the diagonals
    pins: dict[int, int]
    exchanged: bool  # the nodes are the instance's locations

    def convert(self, places: np.ndarray) -> np.ndarray:
        """Turn an answer to the instance into one to this graph, or the other way round."""
        return np.argsort(places) if self.exchanged else places


def completed(used: np.ndarray, n: int) -> np.ndarray:
    """Return `used`, followed by the numbers below n that are not in it."""
    free = np.ones(n, bool)
    free[used] = False
    return np.concatenate([used, np.flatnonzero(free)])

"""The form solvers work on: square, unpinned, minimising and in 64-bit integers.

Floats become fixed-point numbers. Sums then never drift, every device gives the same result,
and no device needs fp64. The goal that users see is always recomputed from their own numbers.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.problem.goal_limit import goal_bound
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.product import product

# Goals stay below 2^61, which leaves the searches room for differences and a flag.
_GOAL_BITS = 61


@dataclass(frozen=True, eq=False)
class Objective:
    """A problem as permutations of n and their costs, which are whole numbers to minimise.

    This plain form needs no tables. Facility i is at `permutation[i]`, dummies fill the spare
    locations, and it is for the solver to keep the pins.
    """

    problem: Problem
    scale: Fraction  # goal = offset + scale × cost
    offset: Fraction
    rounded: bool

    @property
    def n(self) -> int:
        return self.problem.n_locations

    def cost(self, permutation: np.ndarray) -> int:
        return self.cost_of_goal(self.problem.cost(self.expand(permutation)))

    def cost_of_goal(self, goal: Goal) -> int:
        return round((Fraction(goal) - self.offset) / self.scale)

    def goal(self, cost: int) -> Goal:
        value = self.offset + self.scale * cost
        return round(value) if self.problem.is_integer else float(value)

    def threshold(self, target: Goal) -> int:
        """The highest cost that reaches `target`, allowing for the rounding of floats."""
        cost = (Fraction(target) - self.offset) / self.scale
        if self.rounded:
            cost += abs(cost) / 10**8
        return max(-(2**63) + 1, min(math.floor(cost), 2**63 - 2))

    def expand(self, permutation: np.ndarray) -> np.ndarray:
        """The problem's permutation for one of this form."""
        return permutation[: self.problem.n].astype(np.int64)

    def restrict(self, places: np.ndarray) -> np.ndarray:
        """This form's permutation for one of the problem."""
        self.problem.require_pins(places)
        return completed(places, self.n)


class CapacitatedObjective(Objective):
    """Locations may repeat, and there are no dummies. The solver keeps capacities and rules."""

    @property
    def n(self) -> int:
        return self.problem.n

    def restrict(self, places: np.ndarray) -> np.ndarray:
        self.problem.require_rules(places)
        return places


@dataclass(frozen=True, eq=False)
class Model(Objective):
    """With full tables, into which the pinned facilities are folded."""

    flow: np.ndarray
    distance: np.ndarray
    linear: np.ndarray  # zero where the problem has none
    facilities: np.ndarray  # the problem's index of each facility here; dummies follow them
    locations: np.ndarray

    @property
    def n(self) -> int:
        return len(self.locations)

    def cost(self, permutation: np.ndarray) -> int:
        quadratic = np.vdot(self.flow, self.distance.take(permutation, 0).take(permutation, 1))
        return int(quadratic + self.linear[np.arange(self.n), permutation].sum())

    def expand(self, permutation: np.ndarray) -> np.ndarray:
        return unfolded(self.problem, self.facilities, self.locations, permutation)

    def restrict(self, places: np.ndarray) -> np.ndarray:
        self.problem.require_pins(places)
        return completed(np.searchsorted(self.locations, places[self.facilities]), self.n)


def unfolded(
    problem: Problem, facilities: np.ndarray, locations: np.ndarray, permutation: np.ndarray
) -> np.ndarray:
    """The problem's permutation, from one of its free facilities and locations."""
    places = np.empty(problem.n, np.int64)
    places[list(problem.fixed)] = list(problem.fixed.values())
    places[facilities] = locations[permutation[: len(facilities)]]
    return places


def completed(used: np.ndarray, n: int) -> np.ndarray:
    """Followed by the locations that are not used, for dummies."""
    free = np.ones(n, bool)
    free[used] = False
    return np.concatenate([used, np.flatnonzero(free)])


def build_objective(problem: Problem) -> Objective:
    sign = Fraction(-1 if problem.maximize else 1)
    kind = CapacitatedObjective if problem.capacities else Objective
    if problem.is_integer:
        return kind(problem, sign, Fraction(0), rounded=False)
    bits = _GOAL_BITS - math.frexp(problem.goal_limit or 1.0)[1]
    return kind(problem, sign * Fraction(2) ** -bits, Fraction(0), rounded=True)


class Folded(NamedTuple):
    """Square and minimising, without the pinned facilities, and still in the user's numbers."""

    flow: np.ndarray
    distance: np.ndarray
    linear: np.ndarray
    facilities: np.ndarray
    locations: np.ndarray
    constant: Goal  # goal = constant + cost, or less the cost when maximising

    def barred(self, problem: Problem) -> np.ndarray:
        barred = np.zeros(self.linear.shape, bool)
        if problem.rules:
            free = np.ix_(self.facilities, self.locations)
            barred[: len(self.facilities)] = problem.rules.barred[free]
        return barred


def fold_pins(problem: Problem) -> Folded:
    pinned = np.array(list(problem.fixed), dtype=np.int64)
    pins = np.array(list(problem.fixed.values()), dtype=np.int64)
    free = np.setdiff1d(np.arange(problem.n), pinned)
    spots = np.setdiff1d(np.arange(problem.n_locations), pins)
    kind: Any = np.int64 if problem.is_integer else np.float64
    f, d = problem.flow.astype(kind, copy=False), problem.distance.astype(kind, copy=False)

    n, real = len(spots), len(free)
    may_stop()
    flow, linear = np.zeros((n, n), kind), np.zeros((n, n), kind)
    flow[:real, :real] = f.take(free, 0).take(free, 1)
    may_stop()
    distance = d.take(spots, 0).take(spots, 1)
    if problem.linear is not None:
        linear[:real] = problem.linear[free][:, spots]
    if problem.fixed:
        linear[:real] += product(f[free][:, pinned], d[spots][:, pins].T)
        linear[:real] += product(f[pinned][:, free].T, d[pins][:, spots])
    may_stop()
    if problem.maximize:
        flow *= -1
        linear *= -1
    constant = (f[pinned][:, pinned] * d[pins][:, pins]).sum()
    if problem.linear is not None:
        constant += problem.linear[pinned, pins].sum()
    return Folded(flow, distance, linear, free, spots, constant.item())


def build_model(problem: Problem) -> Model:
    flow, distance, linear, free, spots, constant = fold_pins(problem)
    n, sign = len(spots), -1 if problem.maximize else 1
    unit, rounded = Fraction(1), bool(n) and not problem.is_integer
    large = problem.is_integer and problem.goal_limit >= 2 ** (_GOAL_BITS - 2)
    shifted = bool(n) and large and goal_bound(flow, distance, linear) >= 2**_GOAL_BITS
    may_stop()
    if shifted:
        # Taking a constant off a matrix shifts every goal alike, and may avoid rounding.
        flow, distance, linear = (m - _least(m) for m in (flow, distance, linear))
        rounded = goal_bound(flow, distance, linear) >= 2**_GOAL_BITS
    if rounded:
        flow, distance, linear, unit = _fixed_point(flow, distance, linear)
    flow, distance, linear = (np.ascontiguousarray(m, np.int64) for m in (flow, distance, linear))

    model = Model(
        problem,
        sign * unit,
        Fraction(constant),
        rounded,
        flow,
        distance,
        linear,
        free,
        spots,
    )
    if shifted:
        identity = np.arange(n)
        offset = problem.cost(model.expand(identity)) - model.scale * model.cost(identity)
        model = replace(model, offset=Fraction(offset))
    return model


def _least(matrix: np.ndarray) -> int:
    """The entry nearest to zero, if all have one sign."""
    return int(np.clip(0, matrix.min(), matrix.max()))


def _fixed_point(
    flow: np.ndarray, distance: np.ndarray, linear: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Fraction]:
    """Scale by powers of two and round, sharing the available bits between the matrices."""
    bits = _GOAL_BITS - 1 - math.frexp(goal_bound(flow, distance, linear) or 1.0)[1]
    may_stop()
    if not (flow.any() and distance.any()):
        flow, distance, flow_bits = np.zeros_like(flow), np.zeros_like(distance), 0
    else:
        # Typical entries get equal precision, but whole numbers need no fraction bits.
        flow_bits = (bits + _magnitude(distance) - _magnitude(flow)) // 2
        if flow_bits > 0 and (flow == np.rint(flow)).all():
            flow_bits = 0
        elif flow_bits < bits and (distance == np.rint(distance)).all():
            flow_bits = bits
        # Neither matrix may overflow by itself.
        flow_bits = min(flow_bits, _GOAL_BITS - math.frexp(np.abs(flow).max())[1])
        flow_bits = max(flow_bits, bits - _GOAL_BITS + math.frexp(np.abs(distance).max())[1])

    def scaled(matrix: np.ndarray, shift: int) -> np.ndarray:
        may_stop()
        return (
            matrix if shift == 0 and matrix.dtype.kind == "i" else np.rint(np.ldexp(matrix, shift))
        )

    unit = Fraction(2) ** -bits
    return scaled(flow, flow_bits), scaled(distance, bits - flow_bits), scaled(linear, bits), unit


def _magnitude(matrix: np.ndarray) -> int:
    may_stop()
    return math.frexp(np.median(np.abs(matrix[matrix != 0])))[1]

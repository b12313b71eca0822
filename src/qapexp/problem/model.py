"""An instance as full tables: square, without its pins, and in 64-bit integers.

Floats become fixed-point numbers. Sums then never drift, every device gives the same result,
and no device needs fp64. The goal that users see is always recomputed from their own numbers.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from qapexp.host.stopping import may_stop
from qapexp.moved import forwarding
from qapexp.problem.goal_limit import goal_bound
from qapexp.problem.instance import Instance, completed
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.product import product

if not TYPE_CHECKING:  # for the released `Objective`
    __getattr__ = forwarding(__name__)

# Goals stay below 2^61, which leaves the searches room for differences and a flag.
_GOAL_BITS = 61
Tables = tuple[np.ndarray, np.ndarray]  # a flow and its distance


@dataclass(frozen=True, eq=False)
class Model:
    """Full tables, into which the pinned facilities are folded. Dummies fill the spare locations.

    A permutation here covers only the free locations, and its cost is a whole number.
    """

    instance: Instance
    scale: Fraction  # the instance's cost is offset + scale × the cost here
    offset: Fraction
    rounded: bool
    flow: np.ndarray
    distance: np.ndarray
    linear: np.ndarray  # zero where the instance has none
    facilities: np.ndarray  # the instance's index of each facility here; dummies follow them
    locations: np.ndarray
    further: tuple[Tables, ...] = ()  # the other layers

    @property
    def layers(self) -> list[Tables]:
        return [(self.flow, self.distance), *self.further]

    @property
    def n(self) -> int:
        return len(self.locations)

    @property
    def problem(self) -> Problem:
        return self.instance.posed

    @property
    def is_exact(self) -> bool:
        """Whether `unscaled` gives the true cost of any answer that keeps the rules."""
        return not (self.rounded or self.instance.is_shrunk)

    def cost(self, permutation: np.ndarray) -> int:
        quadratic = sum(
            np.vdot(f, d.take(permutation, 0).take(permutation, 1)) for f, d in self.layers
        )
        return int(quadratic + self.linear[np.arange(self.n), permutation].sum())

    def unscaled(self, cost: int) -> Goal:
        """Return the instance's cost for one of these tables."""
        # In whole numbers, since a curve has many points, and a Fraction's arithmetic is slow.
        offset, scale = self.offset, self.scale
        above = offset.numerator * scale.denominator
        above += scale.numerator * offset.denominator * int(cost)
        below = offset.denominator * scale.denominator
        if not self.problem.is_integer:
            return above / below
        return above if below == 1 else round(Fraction(above, below))

    def goal(self, cost: int) -> Goal:
        return self.instance.goal(self.unscaled(cost))

    def threshold(self, target: Goal) -> int:
        """Return the highest cost here that reaches a goal, allowing for the rounding of floats."""
        cost = (Fraction(self.instance.cost_of_goal(target)) - self.offset) / self.scale
        if self.rounded:
            cost += abs(cost) / 10**8
        return max(-(2**63) + 1, min(math.floor(cost), 2**63 - 2))

    def expand(self, permutation: np.ndarray) -> np.ndarray:
        """Return each facility's location, for a permutation of these tables."""
        return unfolded(self.instance, self.facilities, self.locations, permutation)

    def restrict(self, places: np.ndarray) -> np.ndarray:
        """Return the permutation of these tables for an answer that keeps the pins."""
        return completed(np.searchsorted(self.locations, places[self.facilities]), self.n)


def unfolded(
    instance: Instance, facilities: np.ndarray, locations: np.ndarray, permutation: np.ndarray
) -> np.ndarray:
    """Return each facility's location, from a permutation of the free ones."""
    places = np.empty(instance.n, np.int64)
    places[list(instance.pins)] = list(instance.pins.values())
    places[facilities] = locations[permutation[: len(facilities)]]
    return places


class Folded(NamedTuple):
    """Square tables without the pinned facilities, still in the instance's own numbers."""

    flow: np.ndarray
    distance: np.ndarray
    linear: np.ndarray
    facilities: np.ndarray
    locations: np.ndarray
    constant: Goal  # what the pinned facilities cost among themselves

    def barred(self, instance: Instance) -> np.ndarray:
        barred = np.zeros(self.linear.shape, bool)
        if instance.rules:
            free = np.ix_(self.facilities, self.locations)
            barred[: len(self.facilities)] = instance.rules.barred[free]
        if rules := instance.posed.pair_rules:  # a rule with a pinned facility bars places too
            rows = dict(zip(self.facilities.tolist(), range(len(barred)), strict=False))
            for pair, ends in enumerate(np.c_[rules.book.firsts, rules.book.seconds].tolist()):
                for own, other in (ends, ends[::-1]):
                    if own in rows and other not in rows:
                        pin = np.array([instance.pins[other]])
                        barred[rows[own]] |= ~rules.lawful(pair, pin, self.locations)[0]
        return barred


def fold_pins(instance: Instance, is_integer: bool = True) -> Folded:
    """Return the first layer's tables, in floats unless both it and the caller want integers."""
    pinned = np.array(list(instance.pins), dtype=np.int64)
    pins = np.array(list(instance.pins.values()), dtype=np.int64)
    free = np.setdiff1d(np.arange(instance.n), pinned)
    spots = np.setdiff1d(np.arange(instance.m), pins)
    kind: Any = np.int64 if instance.is_integer and is_integer else np.float64
    f, d = (each.table.astype(kind, copy=False) for each in (instance.flows, instance.distances))

    n, real = len(spots), len(free)
    may_stop()
    flow, linear = np.zeros((n, n), kind), np.zeros((n, n), kind)
    flow[:real, :real] = f.take(free, 0).take(free, 1)
    may_stop()
    distance = d.take(spots, 0).take(spots, 1)
    if instance.linear is not None:
        linear[:real] = instance.linear[free][:, spots]
    if instance.pins:
        linear[:real] += product(f[free][:, pinned], d[spots][:, pins].T)
        linear[:real] += product(f[pinned][:, free].T, d[pins][:, spots])
    may_stop()
    constant = (f[pinned][:, pinned] * d[pins][:, pins]).sum()
    if instance.linear is not None:
        constant += instance.linear[pinned, pins].sum()
    return Folded(flow, distance, linear, free, spots, constant.item())


def build_model(problem: Problem) -> Model:
    """Return the tables of a problem's own numbers, without any penalty for its rules."""
    return model_of(Instance.unshrunk_of(problem))


def fits_exactly(instance: Instance) -> bool:
    """Whether the tables will surely hold the instance's numbers as they are."""
    return instance.is_integer and instance.limit < 2 ** (_GOAL_BITS - 2)


def model_of(instance: Instance) -> Model:
    flow, distance, linear, free, spots, constant = fold_pins(instance)
    layers, n, unit = [(flow, distance)], len(spots), Fraction(1)
    for other in (fold_pins(each, instance.is_integer) for each in instance.further_layers()):
        layers.append(other[:2])
        linear, constant = linear + other.linear, constant + other.constant
    rounded = bool(n) and not instance.is_integer
    large = instance.is_integer and not fits_exactly(instance)
    shifted = bool(n) and large and _bound(layers, linear) >= 2**_GOAL_BITS
    may_stop()
    if shifted:
        # Taking a constant off a matrix shifts every goal alike, and may avoid rounding.
        layers, linear = (
            [(f - _least(f), d - _least(d)) for f, d in layers],
            linear - _least(linear),
        )
        rounded = _bound(layers, linear) >= 2**_GOAL_BITS
    if rounded:
        bits = _GOAL_BITS - 1 - math.frexp(_bound(layers, linear) or 1.0)[1]
        layers = [_fixed_point(*layer, bits) for layer in layers]
        linear, unit = _scaled(linear, bits), Fraction(2) ** -bits
    first, *further = ((_whole(f), _whole(d)) for f, d in layers)

    model = Model(
        instance,
        unit,
        Fraction(constant),
        rounded,
        *first,
        _whole(linear),
        free,
        spots,
        tuple(further),
    )
    if shifted:
        identity = np.arange(n)
        offset = instance.guiding_cost(model.expand(identity)) - unit * model.cost(identity)
        model = replace(model, offset=Fraction(offset))
    return model


def _least(matrix: np.ndarray) -> int:
    """The entry nearest to zero, if all have one sign."""
    return int(np.clip(0, matrix.min(), matrix.max()))


def _bound(layers: list[Tables], linear: np.ndarray) -> float:
    return sum(goal_bound(*layer, None if k else linear) for k, layer in enumerate(layers))


def _whole(matrix: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(matrix, np.int64)


def _fixed_point(flow: np.ndarray, distance: np.ndarray, bits: int) -> Tables:
    """Scale by powers of two and round, sharing so many bits between the matrices."""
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
    return _scaled(flow, flow_bits), _scaled(distance, bits - flow_bits)


def _scaled(matrix: np.ndarray, shift: int) -> np.ndarray:
    may_stop()
    return matrix if shift == 0 and matrix.dtype.kind == "i" else np.rint(np.ldexp(matrix, shift))


def _magnitude(matrix: np.ndarray) -> int:
    may_stop()
    return math.frexp(np.median(np.abs(matrix[matrix != 0])))[1]

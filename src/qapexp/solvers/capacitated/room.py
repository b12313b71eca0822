"""Where a facility may go, in the form that compiled searches need, and their random numbers."""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.problem.capacities import Capacities
from qapexp.problem.instance import Instance

Array = np.ndarray
Index = int | np.int64


class Room(NamedTuple):
    """Sizes and limits are in whole units, so that loads are exact."""

    sizes: Array
    limits: Array
    kinds: Array  # by facility: its row of `barred`, or else -1 - its pin
    barred: Array  # [kind, location]. Kind 0 may go anywhere

    @classmethod
    def of(cls, instance: Instance) -> "Room":
        n, m = instance.n, instance.m
        capacities = instance.capacities or Capacities.one_each(n, m)
        kinds, barred = np.zeros(n, np.int32), np.zeros((1, m), bool)
        if instance.rules:
            kinds, barred = (each.copy() for each in instance.rules.bars)
        kinds[list(instance.pins)] = [-1 - pin for pin in instance.pins.values()]
        return cls(capacities.demands.copy(), capacities.limits.copy(), kinds, barred)

    def in_order(self, order: Array) -> "Room":
        return self._replace(sizes=self.sizes[order], kinds=self.kinds[order])

    def usual_limit(self) -> int:
        """Return the mean limit, with each location weighted by its own."""
        limits = self.limits.astype(np.float64)
        return max(1, int((limits * limits).sum() / (limits.sum() or 1)))

    def loads(self, places: Array) -> Array:
        return np.bincount(places, self.sizes, len(self.limits)).astype(np.int64)

    def overload(self, places: Array) -> int:
        return self.excess(self.loads(places))

    def excess(self, loads: Array) -> int:
        return int((loads - self.limits).clip(min=0).sum())

    def lawful(self, places: Array, rng: np.random.Generator) -> Array:
        """Move whoever breaks a pin or a rule to a location that is open, however full."""
        places = np.where(self.kinds < 0, -1 - self.kinds, places).astype(np.int32)
        if len(self.barred) > 1:
            broken = np.flatnonzero(self.barred[self.kinds.clip(min=0), places])
            lots = rng.random((len(broken), len(self.limits)), np.float32)
            places[broken] = (lots + self.barred[self.kinds[broken]]).argmin(axis=1)
        return places


@lean_jit(inline="always")
def is_open(room: Room, facility: Index, location: Index) -> bool:
    """Whether a facility may move to a location. A pinned one may move nowhere."""
    kind = room.kinds[facility]
    return kind == 0 or (kind > 0 and not room.barred[kind, location])


@lean_jit(inline="always")
def added_overload(room: Room, loads: Array, old: Index, new: Index, amount: int) -> int:
    """Return the overload that is added if `amount`, which may be negative, changes location."""
    left, joined = loads[old] - room.limits[old], loads[new] - room.limits[new]
    return max(left - amount, 0) - max(left, 0) + max(joined + amount, 0) - max(joined, 0)


@lean_jit(inline="always")
def pick(bits: np.uint64, shift: int, count: Index) -> np.int64:
    """A number below `count`, from the 24 bits from `shift` on."""
    lot = (bits >> np.uint64(shift)) & np.uint64(0xFFFFFF)
    return np.int64((lot * np.uint64(count)) >> np.uint64(24))


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**62, 2**63))

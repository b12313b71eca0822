"""Locations that hold several facilities: sizes, capacities, and whether they can fit at all."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError, require_range
from qapexp.problem.bars import Bars, Supply
from qapexp.problem.naming import Names

_DIGITS = 15  # of the total size, to which fractions are kept


@dataclass(frozen=True, eq=False)
class Capacities:
    """Loads are added up in whole units, so that 0.1 and 0.2 fit 0.3."""

    sizes: np.ndarray  # as the user gave them
    capacity: np.ndarray
    demands: np.ndarray  # the sizes in units
    limits: np.ndarray  # the capacities in units, but none above the total size
    decimals: int  # a unit is 10 ** -decimals
    min_load: np.ndarray | None = None  # as the user gave it. None if it is 0 everywhere
    kind = "capacities"

    @classmethod
    def of(cls, sizes: np.ndarray, capacity: np.ndarray) -> "Capacities":
        total = math.fsum(sizes.tolist()) if sizes.dtype.kind == "f" else sum(sizes.tolist())
        if total >= 10**_DIGITS:
            raise QapError(f"The sizes add up to {total:.3g}, too much to count. Use larger units.")
        most = min(300, _DIGITS - math.ceil(math.log10(total))) if total else 0
        decimals = next((k for k in range(most) if _are_whole(sizes * 10.0**k)), most)
        demands = _rounded_down(sizes * 10.0**decimals)
        room = np.minimum(capacity, 2.0 * total) * 10.0**decimals
        limits = np.minimum(_rounded_down(room), demands.sum())
        for each in (sizes, capacity, demands, limits):
            each.setflags(write=False)
        return cls(sizes, capacity, demands, limits, decimals)

    @classmethod
    def one_each(cls, facilities: int, locations: int) -> "Capacities":
        return cls.of(np.ones(facilities, np.int64), np.ones(locations, np.int64))

    @functools.cached_property
    def floors(self) -> np.ndarray:
        """The least loads in units."""
        if self.min_load is None:
            return np.zeros_like(self.limits)
        scale = 10.0**self.decimals
        # Sizes that had to be rounded down must still add up to what they did.
        lost = 0 if _are_whole(self.sizes * scale) else len(self.sizes)
        units = np.minimum(self.min_load * scale, 2.0 * self.demands.sum() + 2 * lost + 1)
        return np.asarray(np.ceil(units * (1 - 4e-16)).astype(np.int64) - lost).clip(min=0)

    def units_at(self, places: np.ndarray) -> np.ndarray:
        return np.bincount(places, self.demands, len(self.limits)).astype(np.int64)

    def loads(self, places: np.ndarray) -> np.ndarray:
        units = self.units_at(places)
        return units / 10.0**self.decimals if self.decimals else units

    def overloaded(self, places: np.ndarray) -> np.ndarray:
        return np.flatnonzero(self.units_at(places) > self.limits)

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        for full in self.overloaded(places)[:1]:
            load, limit = self.loads(places)[full], self.capacity[full]
            return (
                f"a load of {load:,.15g} at location {locations[full]}, which holds {limit:,.15g}"
            )
        return None

    def shown(self, units: int) -> str:
        return f"{units / 10**self.decimals:,.12g}"


class LeastLoads(NamedTuple):
    """No location holds less than its `min_load`. An empty one is no exception."""

    capacities: Capacities
    kind: str = "least loads"

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        capacities = self.capacities
        for low in np.flatnonzero(capacities.units_at(places) < capacities.floors)[:1]:
            assert capacities.min_load is not None
            load, least = capacities.loads(places)[low], capacities.min_load[low]
            return f"a load of {load:,.15g} at location {locations[low]}, which needs {least:,.15g}"
        return None


def _are_whole(values: np.ndarray) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 4e-16 * values).all())


def _rounded_down(values: np.ndarray) -> np.ndarray:
    """Round down, except where a float is only a hair below a whole number."""
    return np.floor(values * (1 + 4e-16)).astype(np.int64)


def build_capacities(
    sizes: Any, capacity: Any, facilities: Names, locations: Names, min_load: Any = None
) -> Capacities | None:
    """Return the capacities, from one number for all, a list, or a mapping by name or index."""
    if capacity is None:
        if sizes is not None or min_load is not None:
            raise QapError(
                f"{'Sizes' if min_load is None else 'Least loads'} need a limit for each location. "
                "Set instance.capacity or instance.imbalance."
            )
        return None
    found = Capacities.of(sizes_of(sizes, facilities), amounts_of(capacity, "capacity", locations))
    least = amounts_of(0 if min_load is None else min_load, "min_load", locations, usual=0)
    if not least.any():
        return found
    least.setflags(write=False)
    _require_enough(found := replace(found, min_load=least), least, locations)
    return found


def _require_enough(capacities: Capacities, least: np.ndarray, locations: Names) -> None:
    """Refuse least loads that plainly cannot be reached."""
    for k in np.flatnonzero(least > capacities.capacity)[:1]:
        raise QapError(
            f"Location {locations[k]} has a min_load of {least[k]:,.12g}, but holds only "
            f"{capacities.capacity[k]:,.12g}. Lower instance.min_load there."
        )
    if math.fsum(capacities.floors.tolist()) > (total := int(capacities.demands.sum())):
        raise QapError(
            f"The least loads add up to {least.sum():,.12g}, but the facilities have a total size "
            f"of only {capacities.shown(total)}. Lower instance.min_load, or take locations away."
        )
    if (wanting := np.count_nonzero(least)) > (n := np.count_nonzero(capacities.sizes)):
        raise QapError(
            f"{wanting:,} locations have a min_load, but only {n:,} facilities have a size. Lower "
            "instance.min_load to 0 for some."
        )


def sizes_of(sizes: Any, facilities: Names) -> np.ndarray:
    return amounts_of(1 if sizes is None else sizes, "sizes", facilities, usual=1)


def without_series(given: Any) -> Any:
    """Return a pandas Series as a mapping, or as a list if its index merely counts."""
    if not (hasattr(given, "iloc") and given.ndim == 1):
        return given
    return given.tolist() if list(given.index) == list(range(len(given))) else given.to_dict()


def amounts_of(given: Any, key: str, owners: Names, usual: int | None = None) -> np.ndarray:
    """Return an amount for each owner. Those that a mapping leaves out get `usual`."""
    given = without_series(given)
    if isinstance(given, Mapping):
        listed = {owners.index(owner): amount for owner, amount in given.items()}
        if len(listed) < len(given):
            raise QapError(f"instance.{key} names one {owners.what} twice. Keep one entry.")
        if usual is None and len(listed) < owners.count:
            missing = owners.some(k for k in range(owners.count) if k not in listed)
            raise QapError(f"instance.{key} has no entry for {missing}. Add one, or 0 to close it.")
        given = [listed.get(k, usual) for k in range(owners.count)]
    try:
        values = np.array(given)
    except ValueError:  # ragged
        values = np.array(None)
    if values.dtype.kind not in "iuf" or values.ndim > 1:
        raise QapError(
            f"instance.{key} must be one number, or a list or mapping with one for each "
            f"{owners.what}."
        )
    if values.ndim and len(values) != owners.count:
        raise QapError(
            f"instance.{key} has {len(values):,} numbers, but needs {owners.count:,}: one for each "
            f"{owners.what}."
        )
    values = np.broadcast_to(values, owners.count)
    for k in np.flatnonzero(~((values >= 0) & np.isfinite(values)))[:1]:
        raise QapError(
            f"instance.{key} is {values[k]} for {owners.what} {owners[k]}. Give a finite number of "
            "at least 0."
        )
    whole = (values == np.rint(values)).all() and values.max() < 2**53
    return values.astype(np.int64 if whole else np.float64)


def balanced_capacity(sizes: np.ndarray, locations: int, imbalance: float) -> int:
    """⌊(1 + imbalance) · ⌈total size / locations⌉⌋, as graph partitioners define it."""
    require_range("instance.imbalance", imbalance, 0, 10**6)
    units = Capacities.of(sizes.copy(), np.zeros(1))
    total = Fraction(int(units.demands.sum()), 10**units.decimals)
    return math.floor((1 + Fraction(str(imbalance))) * math.ceil(total / locations))


def require_fit(
    capacities: Capacities,
    pins: dict[int, int],
    bars: Bars | None,
    facilities: Names,
    locations: Names,
) -> None:
    """Refuses what plainly cannot fit. With equal sizes, whatever passes can."""
    demands, shown = capacities.demands, capacities.shown
    room, free = capacities.limits.copy(), np.ones(len(demands), bool)
    free[list(pins)] = False
    np.subtract.at(room, list(pins.values()), demands[list(pins)])
    for place in np.flatnonzero(room < 0)[:1]:
        pinned = [facility for facility, pin in pins.items() if pin == place]
        raise QapError(
            f"The pins put {facilities.some(pinned)} at {locations[place]}: a load of "
            f"{shown(demands[pinned].sum())}, where it holds {capacities.capacity[place]:,.12g}. "
            "Drop a pin, or raise its capacity."
        )
    if (total := int(demands.sum())) > (held := math.fsum(capacities.limits.tolist())):
        held = math.fsum(capacities.capacity.tolist())
        short = "" if held < total / 10**capacities.decimals else ", not all of which can be used"
        raise QapError(
            f"The {len(demands):,} facilities have a total size of {shown(total)}, but the "
            f"{len(room):,} locations hold only {held:,.12g}{short}. Raise instance.capacity, or "
            "add locations."
        )
    beside = ", beside the pins" if pins else ""
    for large in np.flatnonzero(free & (demands > room.max()))[:1]:
        raise QapError(
            f"Facility {facilities[large]} has a size of {shown(demands[large])}, but no location "
            f"has room for more than {shown(room.max())}{beside}. Raise a capacity, or split it."
        )
    _require_count(np.sort(demands[free]), room, capacities, beside)
    if bars and free.any():
        _require_flow(np.flatnonzero(free), room, bars, capacities, facilities, locations)


def _require_count(sizes: np.ndarray, room: np.ndarray, units: Capacities, beside: str) -> None:
    """Refuse more large facilities than the locations can hold. `sizes` are in rising order."""
    distinct = np.unique(sizes[sizes > 0])
    for size in distinct[:: 1 + len(distinct) * len(room) // 10**7].tolist():
        count = len(sizes) - int(sizes.searchsorted(size))
        if count > (places := int(np.minimum(room // size, count).sum())):
            raise QapError(
                f"{count:,} facilities have a size of {units.shown(size)} or more, but the "
                f"locations hold only {places:,} of those{beside}. Raise instance.capacity, or add "
                "locations."
            )


def _require_flow(
    free: np.ndarray,
    room: np.ndarray,
    bars: Bars,
    capacities: Capacities,
    facilities: Names,
    locations: Names,
) -> None:
    """Refuse facilities that together need more than all their allowed locations hold."""
    demands, shown = capacities.demands[free], capacities.shown
    supply = Supply(bars._replace(kinds=bars.kinds[free]), demands, room)
    for homeless in free[supply.homeless][:1]:
        raise QapError(
            f"The rules leave {facilities[homeless]}, of size {shown(capacities.demands[homeless])}"
            ", no location with room for it. Allow another."
        )
    if supply.is_short:
        (rivals, places), unit = supply.bottleneck(), supply.unit
        raise QapError(
            f"The rules cannot be met: {facilities.some(free[rivals])}, with a total size of "
            f"{shown(demands[rivals].sum())}, may only use {locations.some(places)}, with room for "
            f"{shown((room[places] // unit * unit).sum())} of that. Allow another location, or "
            "raise a capacity."
        )

"""Hard rules on where facilities may go."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.capacities import Capacities, require_fit
from qapexp.problem.matrix import check_cells
from qapexp.problem.naming import Names, pairs_of


@dataclass(frozen=True, eq=False)
class Rules:
    """Locations that facilities may not take. They are known to leave room beside the pins.

    `closed` and `repaired` suppose that each facility has a location of its own.
    """

    barred: np.ndarray  # [facility, location]
    pins: dict[int, int]
    kind = "rules"

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        broken = first_violation(places, {}, self)
        return broken.described(facilities, locations) if broken else None

    def broken_by(self, places: np.ndarray) -> list[int]:
        """The facilities that are where they may not be."""
        return list(np.flatnonzero(self.barred[np.arange(len(places)), places]).tolist())

    def closed(self) -> np.ndarray:
        """Return the cells that are barred, or that the pins rule out."""
        closed = self.barred.copy()
        for facility, location in self.pins.items():
            closed[facility] = closed[:, location] = True
            closed[facility, location] = self.barred[facility, location]
        return closed

    def repaired(self, places: np.ndarray) -> np.ndarray:
        """A permutation that keeps the rules, and moves as few facilities as it can."""
        if not first_violation(places, self.pins, self):
            return places
        from scipy.optimize import linear_sum_assignment

        moves = np.ones(self.barred.shape)
        moves[np.arange(len(places)), places] = 0
        moves[self.closed()] = np.inf
        return np.asarray(linear_sum_assignment(moves)[1], np.int64)


class Violation(NamedTuple):
    """A facility that is where it may not be."""

    facility: int
    location: int
    pin: int | None  # where it is pinned, or None if a rule bars the location

    def described(self, facilities: Names, locations: Names) -> str:
        """Return a phrase such as "Saw at B, where the rules bar it"."""
        why = (
            "where the rules bar it"
            if self.pin is None
            else f"although it is pinned to {locations.called(self.pin)}"
        )
        return f"{facilities.called(self.facility)} at {locations.called(self.location)}, {why}"


def first_violation(
    places: np.ndarray, pins: dict[int, int], rules: Rules | None
) -> Violation | None:
    """Return the first facility that is off its pin, or else the first at a barred location."""
    for facility, pin in pins.items():
        if places[facility] != pin:
            return Violation(facility, int(places[facility]), pin)
    for facility in rules.broken_by(places) if rules else ():
        return Violation(facility, int(places[facility]), None)
    return None


def build_rules(
    allowed: Any,
    forbidden: Any,
    pins: dict[int, int],
    facilities: Names,
    locations: Names,
    capacities: Capacities | None = None,
) -> Rules | None:
    """Return the rules that `allowed` and `forbidden` make, or None if nothing is barred."""
    if allowed is None and forbidden is None:
        return None
    check_cells(facilities.count, locations.count, "instance.allowed and instance.forbidden")
    barred = np.zeros((facilities.count, locations.count), bool)
    if allowed is not None:
        marked, listed = _marks(allowed, "allowed", facilities, locations)
        barred |= ~marked & listed[:, None]
    if forbidden is not None:
        barred |= _marks(forbidden, "forbidden", facilities, locations)[0]
    if not barred.any():
        return None
    for facility, location in pins.items():
        if barred[facility, location]:
            raise QapError(
                f"{facilities[facility]} is pinned to {locations[location]}, where the rules bar "
                "it. Drop the pin or the rule."
            )
    barred.setflags(write=False)
    rules = Rules(barred, dict(pins))
    if capacities:
        require_fit(capacities, pins, barred, facilities, locations)
    else:
        _require_room(~rules.closed(), pins, facilities, locations)
    return rules


def _marks(
    given: Any, what: str, facilities: Names, locations: Names
) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are named, and the facilities that have a rule."""
    shape = facilities.count, locations.count
    if isinstance(given, np.ndarray) and given.dtype == bool and given.shape == shape:
        return given, np.ones(shape[0], bool)
    marked, listed = np.zeros(shape, bool), np.zeros(shape[0], bool)
    example = f"{what} must map facilities to locations, as in {{'Paint': ['North', 'East']}}."
    for facility, places in pairs_of(given, example):
        is_one = isinstance(places, str) or locations.labelled(places) is not None
        several = isinstance(places, Iterable) and not is_one
        row = facilities.index(facility)
        marked[row, [locations.index(place) for place in (places if several else [places])]] = True
        listed[row] = True
    return marked, listed


def _require_room(
    open_: np.ndarray, pins: dict[int, int], facilities: Names, locations: Names
) -> None:
    """Refuse rules that leave some facilities fewer places than they are.

    By Hall's theorem, rules can fail in no other way.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    holders = maximum_bipartite_matching(csr_array(open_), perm_type="row")
    homeless = np.setdiff1d(np.arange(len(open_)), holders)
    if not len(homeless):
        return
    rivals = homeless[:1]
    while len(places := np.flatnonzero(open_[rivals].any(axis=0))) >= len(rivals):
        rivals = np.union1d(rivals, holders[places])
    pinned = f", beside the pins of {facilities.some(pins)}" if pins else ""
    if not len(places):
        raise QapError(f"The rules leave {facilities.some(rivals)} no location{pinned}. Allow one.")
    raise QapError(
        f"The rules cannot be met: {facilities.some(rivals)} compete for only "
        f"{locations.some(places)}{pinned}. Allow one of them another location."
    )

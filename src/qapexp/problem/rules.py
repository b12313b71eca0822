"""Hard rules on where facilities may go."""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError
from qapexp.problem.bars import Bars, Supply, empty_rows, united
from qapexp.problem.capacities import Capacities, require_fit
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.naming import Names, pairs_of


@dataclass(frozen=True, eq=False)
class Rules:
    """Locations that facilities may not take. They are known to leave room beside the pins.

    `closed` and `repaired` suppose that each facility has a location of its own.
    """

    bars: Bars
    pins: dict[int, int]
    kind = "rules"

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "bars" not in state:  # a pickle from a release that held only the full table
            state["bars"] = Bars(np.arange(len(state["barred"])), state["barred"]).tidy()
        vars(self).update(state)

    @property
    def fits_a_table(self) -> bool:
        return len(self.bars.kinds) * self.bars.rows.shape[1] <= MAX_SIZE**2

    @functools.cached_property
    def barred(self) -> np.ndarray:
        """The full table, by facility and location."""
        barred = self.bars.rows[self.bars.kinds]
        barred.setflags(write=False)
        return np.asarray(barred)

    def breach(self, places: np.ndarray, facilities: Names, locations: Names) -> str | None:
        broken = first_violation(places, {}, self)
        return broken.described(facilities, locations) if broken else None

    def broken_by(self, places: np.ndarray) -> list[int]:
        """The facilities that are where they may not be."""
        return list(np.flatnonzero(self.bars.at(places)).tolist())

    def whereabouts(self, facility: int, locations: Names) -> str:
        """Return words such as "only at North, East", or "not at South" if that is shorter."""
        barred = self.bars.rows[self.bars.kinds[facility]]
        is_few = 2 * barred.sum() > len(barred)
        return (
            f"{'only' if is_few else 'not'} at {locations.some(np.flatnonzero(barred != is_few))}"
        )

    def closed(self) -> np.ndarray:
        """Return the cells that are barred, or that the pins rule out."""
        closed = self.barred.copy()
        for facility, location in self.pins.items():
            closed[facility] = closed[:, location] = True
            closed[facility, location] = self.barred[facility, location]
        return closed

    def repaired(self, places: np.ndarray) -> np.ndarray:
        """Return a permutation that keeps the rules. On a full table, the fewest move for it."""
        if not first_violation(places, self.pins, self):
            return places
        if not self.fits_a_table:
            return self._rehoused(with_pins(places, self.pins))
        from scipy.optimize import linear_sum_assignment

        moves = np.ones(self.barred.shape)
        moves[np.arange(len(places)), places] = 0
        moves[self.closed()] = np.inf
        return np.asarray(linear_sum_assignment(moves)[1], np.int64)

    def supply(self, movers: np.ndarray, places: np.ndarray) -> Supply:
        """Try to house `movers`, one at each location that is not among `places`."""
        room = np.ones(self.bars.rows.shape[1], np.int64)
        room[places] = 0
        return Supply(self.bars._replace(kinds=self.bars.kinds[movers]), np.ones_like(movers), room)

    def _rehoused(self, places: np.ndarray) -> np.ndarray:
        """Move those who break a rule. Ever more of the others join in, until there is room."""
        is_broken, rng = self.bars.at(places), np.random.default_rng(0)
        others = np.setdiff1d(np.flatnonzero(~is_broken), list(self.pins))
        queue, count = np.r_[np.flatnonzero(is_broken), rng.permutation(others)], is_broken.sum()
        while count:
            movers = queue[:count]
            if not (supply := self.supply(movers, np.delete(places, movers))).is_short:
                places[movers] = supply.assignment()
                break
            count *= 2
        return places


def with_pins(places: np.ndarray, pins: dict[int, int]) -> np.ndarray:
    """Return `places` after each pinned facility has changed places with its pin's holder."""
    places = places.copy()
    holders = np.full(max([places.max(), *pins.values()]) + 1, -1)
    holders[places] = np.arange(len(places))
    for facility, pin in pins.items():
        other, left = holders[pin], places[facility]
        if other >= 0:
            places[other] = left
        places[facility], holders[left], holders[pin] = pin, other, facility
    return places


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
    further: Sequence[Bars] = (),
) -> Rules | None:
    """Return the rules that `allowed` and `forbidden` make, or None if nothing is barred."""
    given = {"allowed": allowed, "forbidden": forbidden}
    parts = [_bars(v, key, facilities, locations) for key, v in given.items() if v is not None]
    if not (parts or further) or not (bars := united([*parts, *further])).kinds.any():
        return None
    for facility, location in pins.items():
        if bars.rows[bars.kinds[facility], location]:
            raise QapError(
                f"{facilities[facility]} is pinned to {locations[location]}, where the rules bar "
                "it. Drop the pin or the rule."
            )
    rules = Rules(bars, dict(pins))
    if capacities:
        require_fit(capacities, pins, bars, facilities, locations)
    else:
        _require_room(rules, facilities, locations)
    return rules


def _bars(given: Any, what: str, facilities: Names, locations: Names) -> Bars:
    shape, is_allowed = (facilities.count, locations.count), what == "allowed"
    if isinstance(given, np.ndarray) and given.dtype == bool and given.shape == shape:
        return Bars(np.arange(facilities.count), given != is_allowed)
    named: dict[int, set[int]] = {}
    example = f"{what} must map facilities to locations, as in {{'Paint': ['North', 'East']}}."
    for facility, places in pairs_of(given, example):
        is_one = isinstance(places, str) or locations.labelled(places) is not None
        several = isinstance(places, Iterable) and not is_one
        own = named.setdefault(facilities.index(facility), set())
        own.update(locations.index(place) for place in (places if several else [places]))
    kinds, known = np.zeros(facilities.count, np.int32), dict[frozenset[int], int]()
    for facility, own in named.items():
        kinds[facility] = known.setdefault(frozenset(own), len(known) + 1)
    rows = empty_rows(len(known) + 1, locations.count)
    for marked, kind in known.items():
        rows[kind, list(marked)] = True
    rows[1:] ^= is_allowed
    return Bars(kinds, rows)


def _require_room(rules: Rules, facilities: Names, locations: Names) -> None:
    """Refuse rules that leave some facilities fewer places than they are.

    By Hall's theorem, rules can fail in no other way.
    """
    pins = rules.pins
    if rules.fits_a_table:  # a matching is quicker than a flow, and finds fewer rivals
        rivals, places = _rivals(~rules.closed())
    elif len(free := np.setdiff1d(np.arange(facilities.count), list(pins))):
        rivals, places = rules.supply(free, np.array([*pins.values()], np.int64)).bottleneck()
        rivals = free[rivals]
    else:
        return
    if not len(rivals):
        return
    pinned = f", beside the pins of {facilities.some(pins)}" if pins else ""
    if not len(places):
        raise QapError(f"The rules leave {facilities.some(rivals)} no location{pinned}. Allow one.")
    raise QapError(
        f"The rules cannot be met: {facilities.some(rivals)} compete for only "
        f"{locations.some(places)}{pinned}. Allow one of them another location."
    )


def _rivals(open_: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return facilities that have fewer open locations than they are, if any, and those."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    holders = maximum_bipartite_matching(csr_array(open_), perm_type="row")
    rivals = np.setdiff1d(np.arange(len(open_)), holders)[:1]
    while len(places := np.flatnonzero(open_[rivals].any(axis=0))) >= len(rivals) > 0:
        rivals = np.union1d(rivals, holders[places])
    return rivals, places

"""An assignment that fits, whatever it costs: a greedy fit, then moves that lessen the overload."""

import functools

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.jit import lean_jit
from qapexp.problem.instance import Instance
from qapexp.solvers.capacitated.room import Room, added_overload, is_open, new_seed, pick
from qapexp.solvers.core.first_answer import no_packing
from qapexp.solvers.programme import decide, demands_of
from qapexp.solvers.xorshift import shuffled

Array = np.ndarray
_TRIES = 2_000_000  # moves, which take about 20 ms
_MOST_CELLS = 10**8  # of facilities × locations, which best fit looks at
_MOST_SECONDS = 10.0  # for the integer programme
_UPHILL = 2000  # one in so many tries may add to the overload, to leave a dead end


def first_packing(instance: Instance, rng: np.random.Generator, seconds: float) -> Array | None:
    """Return an assignment that fits, or None if none was found within half of `seconds`.

    Raises:
        QapError: If there is proved to be none.
    """
    places = pack(room := Room.of(instance), rng)
    if not room.overload(places):
        return places.astype(np.int64)
    # HiGHS is quick where rules leave each facility few locations.
    problem, seconds = instance.posed, min(_MOST_SECONDS, seconds / 2)
    verdict = decide(problem, demands_of(problem), np.arange(problem.n), seconds)
    if verdict.is_impossible:
        raise no_packing(instance, is_proved=True)
    return verdict.places


def pack(room: Room, rng: np.random.Generator, order: Array | None = None) -> Array:
    """Return a greedy fit, which may be overloaded. Those near in `order` end near each other."""
    _compile()
    order = rng.permutation(len(room.sizes)) if order is None else order
    choices = np.where(room.kinds < 0, 0, (~room.barred).sum(axis=1)[room.kinds.clip(min=0)])
    order = order[np.lexsort([-room.sizes[order], choices[order]])].astype(np.int64)
    places = np.empty(len(order), np.int32)
    _fit(room, order, places, np.zeros_like(room.limits), False)
    if room.overload(places) and len(order) * len(room.limits) <= _MOST_CELLS:
        _fit(room, order, places, np.zeros_like(room.limits), True)
    return relieved(room, places, rng)


def relieved(room: Room, places: Array, rng: np.random.Generator) -> Array:
    """Lessen the overload, at first only by moves that each do, since those disturb the least."""
    places, loads = places.copy(), room.loads(places)
    for wanders in (False, True):
        if (loads > room.limits).any():
            tries = min(_TRIES, 2000 * len(places) * (1 + len(places) * wanders)) + 20 * len(places)
            _relieve(room, places, loads, tries, wanders, new_seed(rng))
    return places


@lean_jit()
def _fit(room: Room, order: Array, places: Array, loads: Array, snugly: bool) -> None:
    """First fit, or else best fit. Whoever fits nowhere goes where there is the most room."""
    first, earlier = 0, order[0]
    for i in order:
        if room.sizes[i] != room.sizes[earlier] or room.kinds[i] != room.kinds[earlier]:
            first, earlier = 0, i
        chosen, left = -1 - room.kinds[i], -(2**62)
        for place in range(first, len(loads) if room.kinds[i] >= 0 else 0):
            rest = room.limits[place] - loads[place] - room.sizes[i]
            if is_open(room, i, place) and (rest > left if left < 0 else 0 <= rest < left):
                chosen, left = place, rest
                if left >= 0 and not snugly:
                    break
        first = chosen if left >= 0 and not snugly else 0
        places[i] = chosen
        loads[chosen] += room.sizes[i]


@lean_jit()
def _relieve(room: Room, places: Array, loads: Array, tries: int, wanders: bool, seed: int) -> None:
    n, bits, overload = len(places), np.uint64(seed), 0
    for place in range(len(loads)):
        overload += max(loads[place] - room.limits[place], 0)
    for attempt in range(tries):
        bits = shuffled(bits)
        i, j = pick(bits, 0, n), pick(bits, 24, n)
        is_swap = bits >> np.uint64(63) > 0
        old = np.int64(places[i])
        new = np.int64(places[j]) if is_swap else pick(bits, 24, len(loads))
        if old == new or not is_open(room, i, new) or (is_swap and not is_open(room, j, old)):
            continue
        amount = room.sizes[i] - room.sizes[j] * is_swap
        added = added_overload(room, loads, old, new, amount)
        is_lucky = attempt % _UPHILL == 0 and n < 100
        if added < 0 or (wanders and (added == 0 or is_lucky)):
            places[j] = old if is_swap else places[j]
            places[i] = new
            loads[old] -= amount
            loads[new] += amount
            overload += added
            if not overload:
                return


@functools.cache
def _compile() -> None:
    one, places = np.ones(1, np.int64), np.zeros(1, np.int32)
    room = Room(one, one, np.zeros(1, np.int32), np.zeros((1, 1), bool))
    with compiling("the search for capacities"):
        _fit(room, one - 1, places, one - 1, False)
        _relieve(room, places, one, 0, False, 1)

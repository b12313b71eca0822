"""One move lifts a few clusters of facilities, puts them back greedily, and descends by swaps.

Where a few flows are heavy, any single swap breaks one of them, so searches by swaps alone freeze
early. Here the ends of a heavy flow move together.
"""

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.solvers.rebuilding.tables import BEST, COST, FieldLayout, FlowLists, Scratch
from qapexp.solvers.xorshift import shuffled

# Results change little between half and twice these values.
_LARGEST = 16  # facilities of one cluster. Sizes are spread evenly on a logarithmic scale
_THIRD = 0.2  # the chance of three clusters, rather than two
_NEARBY = 0.6  # that a further one lies where the first would like to be, rather than anywhere
_BY_FLOWS = 0.6  # that one is grown along flows, rather than around its location
_REACH = 3.0  # the mean rank of a location that counts as nearby
_OUTSIDE = 0.3  # what a tie to a facility that stayed counts for, in choosing whom to place next


@lean_jit()
def begin(tables: FlowLists, layout: FieldLayout) -> None:
    for facility in range(len(layout.places)):
        _put(tables, layout, np.uint32(facility), layout.places[facility])
    layout.costs[BEST] = layout.costs[COST]
    _keep(layout)


@lean_jit()
def walk(tables: FlowLists, layout: FieldLayout, scratch: Scratch, moves: int, heat: float) -> int:
    """Accepts moves by Metropolis's rule. Returns how many of those went uphill."""
    uphill = 0
    for _ in range(moves):
        before = layout.costs[COST]
        count, target = _choose(tables, layout, scratch)
        _rebuild(tables, layout, scratch, count, target)
        _descend(tables, layout, scratch, count)
        rise = layout.costs[COST] - before
        if rise <= -heat * np.log(1 - _chance(layout)):
            uphill += rise > 0
            _keep(layout)
        else:
            layout.costs[COST] = before
            _undo(layout)
    return uphill


@lean_jit(inline="always")
def _chance(layout: FieldLayout) -> float:
    layout.bits[0] = shuffled(layout.bits[0])
    return float(layout.bits[0] >> np.uint64(11)) * 2.0**-53


@lean_jit(inline="always")
def _below(layout: FieldLayout, count: int) -> np.uint32:
    return np.uint32(_chance(layout) * count)


@inner_jit()
def _add_fields(tables: FlowLists, layout: FieldLayout, facility: np.uint32, sign: int) -> None:
    fields, place = layout.fields, layout.places[facility]
    layout.costs[COST] += sign * fields[facility, place]
    for entry in range(tables.starts[facility], tables.starts[facility + 1]):
        other = tables.neighbours[entry]
        layout.changed[other] = True
        for term in range(len(tables.flows)):
            flow = sign * tables.flows[term, entry]
            for column in range(fields.shape[1] if flow else 0):
                fields[other, column] += flow * tables.distances[term, place, column]


@inner_jit()
def _put(tables: FlowLists, layout: FieldLayout, facility: np.uint32, place: np.uint32) -> None:
    layout.places[facility], layout.holders[place], layout.changed[facility] = place, facility, True
    _add_fields(tables, layout, facility, 1)


@inner_jit()
def _keep(layout: FieldLayout) -> None:
    for facility in range(len(layout.places)):
        if layout.changed[facility]:
            layout.changed[facility], layout.kept_places[facility] = False, layout.places[facility]
            for column in range(layout.fields.shape[1]):
                layout.kept_fields[facility, column] = layout.fields[facility, column]
    if layout.costs[COST] < layout.costs[BEST]:
        layout.costs[BEST] = layout.costs[COST]
        for facility in range(len(layout.places)):
            layout.best_places[facility] = layout.places[facility]


@inner_jit()
def _undo(layout: FieldLayout) -> None:
    for facility in range(len(layout.places)):
        if layout.changed[facility]:
            layout.changed[facility], layout.places[facility] = False, layout.kept_places[facility]
            layout.holders[layout.places[facility]] = facility
            for column in range(layout.fields.shape[1]):
                layout.fields[facility, column] = layout.kept_fields[facility, column]


@inner_jit()
def _partner(tables: FlowLists, layout: FieldLayout, facility: np.uint32) -> np.uint32:
    """Draw one of a facility's neighbours, with odds by their flows."""
    entry, end = tables.starts[facility], tables.starts[facility + 1]
    if entry == end:
        return _below(layout, len(layout.places))
    drawn = _chance(layout) * tables.running[end - 1]
    while tables.running[entry] < drawn:
        entry += 1
    return np.uint32(tables.neighbours[entry])


@inner_jit()
def _choose(tables: FlowLists, layout: FieldLayout, scratch: Scratch) -> tuple[int, np.uint32]:
    """List facilities in `lifted`. Return how many, and where the first of them is to go."""
    n, lifted, count = len(layout.places), scratch.lifted, 0
    size = int(_LARGEST ** _chance(layout))
    seed = target = _below(layout, n)
    for cluster in range(2 + (_chance(layout) < _THIRD)):
        if cluster and _chance(layout) < _NEARBY:
            wanted = layout.places[_partner(tables, layout, lifted[_below(layout, count)])]
            rank = min(int(-_REACH * np.log(1 - _chance(layout))), n - 2)
            seed = layout.holders[tables.nearest[wanted, rank]]
        elif cluster:
            seed = _below(layout, n)
        target = layout.places[seed] if cluster == 1 else target
        first, member, by_flows = count, seed, _chance(layout) < _BY_FLOWS
        for attempt in range(4 * size):
            if not scratch.is_lifted[member]:
                scratch.is_lifted[member], lifted[count] = True, member
                count += 1
            if not 0 < count - first < size:
                break
            if by_flows:
                member = _partner(tables, layout, lifted[first + _below(layout, count - first)])
            else:
                member = layout.holders[tables.nearest[layout.places[seed], min(attempt, n - 2)]]
    return count, target


@inner_jit()
def _rebuild(
    tables: FlowLists, layout: FieldLayout, scratch: Scratch, count: int, target: np.uint32
) -> None:
    """Put the first that was lifted at `target`, then the most strongly tied at its best place."""
    lifted, vacant, pulls = scratch.lifted, scratch.vacant, scratch.pulls
    chosen = spot = 0
    for k in range(count):
        facility = scratch.waiting[k] = lifted[k]
        scratch.is_waiting[facility], vacant[k], pulls[facility] = True, layout.places[facility], 0
        spot = k if vacant[k] == target else spot
        _add_fields(tables, layout, facility, -1)
        for entry in range(tables.starts[facility], tables.starts[facility + 1]):
            stays = not scratch.is_lifted[tables.neighbours[entry]]
            pulls[facility] += _OUTSIDE * stays * abs(tables.both_ways[entry])
    for left in range(count - 1, -1, -1):
        facility = lifted[chosen]
        _put(tables, layout, facility, vacant[spot])
        scratch.is_lifted[facility] = False
        lifted[chosen] = lifted[left]
        vacant[spot] = vacant[left]
        for entry in range(tables.starts[facility], tables.starts[facility + 1]):
            pulls[tables.neighbours[entry]] += abs(tables.both_ways[entry])
        chosen = spot = 0
        strongest, least = -1.0, 2**62
        for k in range(left):
            if pulls[lifted[k]] > strongest:
                strongest, chosen = pulls[lifted[k]], k
        for k in range(left):
            if layout.fields[lifted[chosen], vacant[k]] < least:
                least, spot = layout.fields[lifted[chosen], vacant[k]], k


@inner_jit()
def _descend(tables: FlowLists, layout: FieldLayout, scratch: Scratch, count: int) -> None:
    """Let each facility in the queue make its best swap, if that gains."""
    for place in range(len(layout.places)):
        scratch.held[place] = layout.fields[layout.holders[place], place]
    while count:
        count -= 1
        facility = scratch.waiting[count]
        scratch.is_waiting[facility] = False
        here, there = layout.places[facility], _best_swap(tables, layout, scratch, facility)
        if there == here:
            continue
        other = layout.holders[there]
        _add_fields(tables, layout, facility, -1)
        _add_fields(tables, layout, other, -1)
        _put(tables, layout, facility, there)
        _put(tables, layout, other, here)
        count = _wake(tables, layout, scratch, facility, count)
        count = _wake(tables, layout, scratch, other, count)
        if not scratch.is_waiting[other]:
            scratch.is_waiting[other], scratch.waiting[count] = True, other
            count += 1


@inner_jit()
def _best_swap(
    tables: FlowLists, layout: FieldLayout, scratch: Scratch, facility: np.uint32
) -> np.uint32:
    fields, gains, here = layout.fields, scratch.gains, layout.places[facility]
    for place in range(len(gains)):
        gains[place] = scratch.held[place] - fields[facility, place]
    for entry in range(tables.starts[facility], tables.starts[facility + 1]):
        there = layout.places[tables.neighbours[entry]]
        gains[there] -= tables.both_ways[entry] * tables.round_trips[here, there]
    most, best = -scratch.held[here], here
    for place in range(len(gains)):
        gain = gains[place] - fields[layout.holders[place], here]
        if gain > most:
            most, best = gain, np.uint32(place)
    return np.uint32(best)


@inner_jit()
def _wake(
    tables: FlowLists, layout: FieldLayout, scratch: Scratch, moved: np.uint32, count: int
) -> int:
    """Queue a moved facility's neighbours, each with the odds of that flow among all its own."""
    scratch.held[layout.places[moved]] = layout.fields[moved, layout.places[moved]]
    for entry in range(tables.starts[moved], tables.starts[moved + 1]):
        other = tables.neighbours[entry]
        scratch.held[layout.places[other]] = layout.fields[other, layout.places[other]]
        drawn = _chance(layout) * tables.running[tables.starts[other + 1] - 1]
        if drawn < abs(tables.both_ways[entry]) and not scratch.is_waiting[other]:
            scratch.is_waiting[other], scratch.waiting[count] = True, other
            count += 1
    return count

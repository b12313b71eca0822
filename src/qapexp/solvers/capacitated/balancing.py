"""Takes the last overload away, by passing nodes along the cheapest chains of locations."""

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.solvers.capacitated.boundary import BoundaryState, change, move
from qapexp.solvers.capacitated.machine import Machine
from qapexp.solvers.capacitated.room import Room, is_open
from qapexp.solvers.graph.placement import Net

Array = np.ndarray
_FAR = 1e300


def pass_on(
    net: Net, machine: Machine, linear: Array, room: Room, state: BoundaryState, toll: float
) -> None:
    """Send a node from each overloaded location along a chain, which pays `toll` for each link."""
    most = int(state.outside.sum()) + len(state.places) * (1 + machine.near.shape[1])
    links, prices, m = np.empty((most, 2), np.int32), np.empty(most), len(state.loads)
    count = _links(net, machine, linear, room, state, links, prices)
    _follow(
        net, room, state, links[:count], prices[:count] + toll, np.full(m, _FAR), np.full(m, -1)
    )


@lean_jit(fastmath=True)
def _links(
    net: Net,
    machine: Machine,
    linear: Array,
    room: Room,
    state: BoundaryState,
    links: Array,
    prices: Array,
) -> int:
    """List possible moves, each as a node and a location, and return how many there are.

    They go to a neighbour, to an empty location nearby, or out of an overload to the most room.
    """
    places, loads, near, count, roomiest = state.places, state.loads, machine.near, 0, 0
    for place in range(len(loads)):
        if room.limits[place] - loads[place] > room.limits[roomiest] - loads[roomiest]:
            roomiest = place
    for i in range(len(places)):
        old, first, start = np.int64(places[i]), count, np.int64(net.starts[i])
        degree, is_pressed = np.int64(net.starts[i + 1]) - start, loads[old] > room.limits[old]
        if not room.sizes[i] or not (state.outside[i] or is_pressed):
            continue
        for k in range(degree + near.shape[1] + is_pressed):
            if k < degree:
                new = np.int64(places[net.others[start + k]])
            elif k < degree + near.shape[1]:
                new = old if loads[near[old, k - degree]] else np.int64(near[old, k - degree])
            else:
                new = np.int64(roomiest)
            is_known = new == old or not is_open(room, i, new)
            for link in range(first, count):
                is_known |= links[link, 1] == new
            if not is_known:
                links[count, 0], links[count, 1] = i, new
                prices[count] = max(change(net, machine.metric, linear, places, i, new), 0)
                count += 1
    return count


@lean_jit()
def _follow(
    net: Net,
    room: Room,
    state: BoundaryState,
    links: Array,
    prices: Array,
    costs: Array,
    exits: Array,
) -> None:
    """Bellman and Ford find each location's cheapest way to be rid of a node."""
    places, loads, improved = state.places, state.loads, True
    while improved:
        improved = False
        for k in range(len(links)):
            i, new = links[k, 0], links[k, 1]
            fits = loads[new] + room.sizes[i] <= room.limits[new]
            cost = prices[k] + (0.0 if fits else costs[new])
            if cost < costs[places[i]]:
                costs[places[i]], exits[places[i]], improved = cost, k, True
    for start in range(len(loads)):
        place = start
        while loads[place] > room.limits[place] and exits[place] >= 0:
            i, new = links[exits[place], 0], links[exits[place], 1]
            exits[place] = -1
            move(net, room, state, i, new)
            place = new

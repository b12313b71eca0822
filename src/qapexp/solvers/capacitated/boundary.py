"""Metropolis sweeps over the nodes that have a neighbour elsewhere, at O(degree) for each move.

Hard walls would stop nearly every move, since good answers fill most locations to the brim. So the
walls are soft at first: an augmented Lagrangian, with a pressure in each location that rises while
it is overloaded. The last sweeps are strict.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import lean_jit
from qapexp.solvers.capacitated.machine import Machine, distance
from qapexp.solvers.capacitated.room import Index, Room, added_overload, is_open, pick
from qapexp.solvers.graph.placement import Net
from qapexp.solvers.graph.space import Metric
from qapexp.solvers.xorshift import NOISE, shuffled

Array = np.ndarray
RECENT = 8  # nodes that each location remembers, as partners for swaps
_PRESSING = 0.3  # of its overload, which a sweep adds to a location's pressure


class BoundaryState(NamedTuple):
    places: Array
    loads: Array
    outside: Array  # how many of a node's neighbours are elsewhere, and 1 more if it roams
    pressures: Array
    recent: Array


@lean_jit(inline="always", fastmath=True)
def change(
    net: Net, metric: Metric, linear: Array, places: Array, i: Index, new: Index
) -> np.float32:
    """Return what it adds to the cost if node i moves to `new`."""
    old = places[i]
    total = linear[i, new] - linear[i, old] if linear.size else np.float32(0)
    for e in range(net.starts[i], net.starts[i + 1]):
        there = places[net.others[e]]
        total += net.weights[e] * (distance(metric, new, there) - distance(metric, old, there))
    return total


@lean_jit(inline="always")
def move(net: Net, room: Room, state: BoundaryState, i: Index, new: Index) -> None:
    places, outside, old = state.places, state.outside, state.places[i]
    places[i] = new
    state.loads[old] -= room.sizes[i]
    state.loads[new] += room.sizes[i]
    for e in range(net.starts[i], net.starts[i + 1]):
        j = net.others[e]
        more = np.int32(places[j] == old) - np.int32(places[j] == new)
        outside[j] += more
        outside[i] += more


@lean_jit(fastmath=True)
def enter(net: Net, metric: Metric, linear: Array, room: Room, state: BoundaryState) -> float:
    """Works out the loads and the boundary, which must be zero. Returns the cost.

    A node roams if its neighbours are not all that can draw it away.
    """
    places, cost = state.places, 0.0
    for i in range(len(places)):
        here, roams = places[i], net.starts[i] == net.starts[i + 1]
        state.loads[here] += room.sizes[i]
        if linear.size:
            cost += linear[i, here]
            roams = roams or linear[i, here] > 0
        for e in range(net.starts[i], net.starts[i + 1]):
            state.outside[i] += places[net.others[e]] != here
            cost += 0.5 * net.weights[e] * distance(metric, here, places[net.others[e]])
            roams = roams or net.weights[e] < 0
        state.outside[i] += roams
    return cost


@lean_jit(inline="always")
def _target(net: Net, near: Array, places: Array, i: Index, bits: np.uint64) -> np.int64:
    """Draw a location for node i: mostly a neighbour's, sometimes one near that, or any."""
    old, first, last = np.int64(places[i]), np.int64(net.starts[i]), np.int64(net.starts[i + 1])
    e, new = first + pick(bits, 4, last - first), old
    for _ in range(last - first):
        new = np.int64(places[net.others[e]])
        if new != old:
            break
        e = e + 1 if e + 1 < last else first
    kind = bits & np.uint64(15)
    if kind == 0 and near.shape[1]:
        return np.int64(near[new, pick(bits, 28, near.shape[1])])
    return pick(bits, 28, len(near)) if new == old or (kind == 1 and net.weights[e] < 0) else new


@lean_jit(inline="always")
def _partner(
    net: Net, room: Room, state: BoundaryState, i: Index, new: Index, bits: np.uint64
) -> Index:
    """Draw a node at `new` to swap with, or -1. Hubs would take too long to judge."""
    j = np.int64(state.recent[new, pick(bits, 24, RECENT)])
    is_hub = net.starts[j + 1] - net.starts[j] > 4 * (net.starts[i + 1] - net.starts[i]) + 16
    return j if state.places[j] == new and not is_hub and is_open(room, j, state.places[i]) else -1


@lean_jit(inline="always", fastmath=True)
def _strain(room: Room, state: BoundaryState, place: Index, amount: int, stiffness: float) -> float:
    """Return what a further load of `amount` adds to a location's penalty."""
    before = state.pressures[place] + stiffness * (state.loads[place] - room.limits[place])
    after = max(before + stiffness * amount, 0.0)
    return (after * after - max(before, 0.0) ** 2) / (2 * stiffness)


@lean_jit(fastmath=True)
def sweep(
    net: Net,
    machine: Machine,
    linear: Array,
    room: Room,
    state: BoundaryState,
    heats: Array,
    stiffnesses: Array,
    swaps: bool,
    seed: int,
) -> None:
    """Sweep the boundary once for each heat. With a stiffness of 0, no move adds overload."""
    places, loads, outside, pressures, recent = state
    metric, bits = machine.metric, np.uint64(seed)
    for k in range(len(heats)):
        stiffness = stiffnesses[k] * heats[k]
        for i in range(len(places)):
            if not outside[i]:
                continue
            bits = shuffled(bits)
            old, new = np.int64(places[i]), _target(net, machine.near, places, i, bits)
            if bits & np.uint64(31) == 2 and loads[old] > room.limits[old]:
                new = pick(bits, 28, len(loads))  # an empty location is nobody's neighbour
            if old == new or not is_open(room, i, new):
                continue
            amount = room.sizes[i]
            j: Index = -1
            if swaps:
                bits = shuffled(bits)
                recent[old, pick(bits, 0, RECENT)] = i
                fits = loads[new] + amount <= room.limits[new]
                if not fits and (not stiffness or bits & np.uint64(1)):
                    j = _partner(net, room, state, i, new, bits)
                    amount -= room.sizes[j] if j >= 0 else 0
            allowance = heats[k] * NOISE[bits >> np.uint64(52)]
            if stiffness:
                if loads[old] == amount and room.limits[old] > machine.spare:
                    continue  # the others could not do without this location
                allowance -= _strain(room, state, old, -amount, stiffness)
                allowance -= _strain(room, state, new, amount, stiffness)
            elif added_overload(room, loads, old, new, amount) > 0:
                continue
            length = abs(distance(metric, old, new))
            allowance *= min(max(length, 1e-3 * machine.step), machine.step)
            delta = change(net, metric, linear, places, i, new)
            if j >= 0:
                places[i] = new
                delta += change(net, metric, linear, places, j, old)
                places[i] = old
            if delta <= allowance:
                move(net, room, state, i, new)
                if j >= 0:
                    move(net, room, state, j, old)
        for place in range(len(loads) if stiffness else 0):
            excess = loads[place] - room.limits[place]
            pressures[place] = max(pressures[place] + _PRESSING * stiffness * excess, 0.0)

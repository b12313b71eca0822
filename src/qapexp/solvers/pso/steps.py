"""The paper's equations in plain, single-threaded Numba: the sequential baseline's arithmetic.

`velocity[f, l]` belongs to facility f at location l. Positions are permutations.
"""

import numpy as np

from qapexp.draws import R2, R3, VELOCITY, draw, random_order, stream, tie_tags, unit
from qapexp.host.jit import jit

Array = np.ndarray

TINY = np.float32(2.0**-60)  # smaller velocities become zero, before they turn denormal
ZERO, ONE = np.float32(0), np.float32(1)


@jit()
def start_positions(x: Array, seed: int) -> None:
    for particle in range(len(x)):
        for facility, place in enumerate(random_order(stream(seed, particle, 0), x.shape[1])):
            x[particle, facility] = place  # a whole row would take Numba seconds to compile


@jit()
def start_velocities(v: Array, first: int, last: int, seed: int, vmax: np.float32) -> None:
    n = v.shape[1]
    for particle in range(first, last):
        key = stream(seed, particle, 0)
        for f in range(n):
            for place in range(n):
                u = unit(draw(key, VELOCITY + f * n + place))
                v[particle, f, place] = (u + u - ONE) * vmax


@jit(inline="always")
def absolute_sum(row: Array, lanes: Array) -> np.float32:
    """Return a row's absolute sum in the kernels' order: 16 interleaved sums, then pairwise."""
    lanes[:] = ZERO
    for place in range(len(row)):
        lanes[place & 15] += abs(row[place])
    for half in (8, 4, 2, 1):
        for k in range(half):
            lanes[k] += lanes[k + half]
    return lanes[0]


@jit()
def velocity(
    v: Array, x: Array, pl: Array, pg: Array, key: int, c: Array, vmax: np.float32, norm: bool
) -> None:
    """Equation 3 for one particle."""
    n = len(x)
    own, social = c[1] * unit(draw(key, R2)), c[2] * unit(draw(key, R3))
    inertia, lanes = c[0], np.empty(16, np.float32)
    for f in range(n):
        row = v[f]
        for place in range(n):
            row[place] *= inertia
        to_pl = own if pl[f] != x[f] else ZERO
        to_pg = social if pg[f] != x[f] else ZERO
        row[pl[f]] += to_pl
        row[pg[f]] += to_pg
        row[x[f]] -= to_pl + to_pg
        for place in range(n):
            row[place] = min(max(row[place], -vmax), vmax)
        total = absolute_sum(row, lanes) if norm else ZERO
        factor = ONE / total if total >= TINY else ONE
        for place in range(n):
            value = row[place] * factor
            row[place] = value if abs(value) >= TINY else ZERO


@jit(inline="always")
def best_cell(
    v: Array, x: Array, f: int, taken: Array, tags: Array, barred: bool
) -> tuple[np.float32, int, int]:
    """The value, tag and location of facility f's highest free cell of X + V."""
    top, top_tag, choice, here = np.float32(-np.inf), -1, -1, x[f]
    for place in range(len(x)):
        if taken[place] or (barred and place == here):
            continue
        value = v[f, place] + ONE if place == here else v[f, place]
        if value >= top:
            tag = tags[0, f] ^ tags[1, place]
            if value > top or tag > top_tag:
                top, top_tag, choice = value, tag, place
    return top, top_tag, choice


@jit()
def global_max(v: Array, x: Array, key: int, barred_picks: int) -> Array:
    """Algorithm 1; SecondTarget when `barred_picks` is above 0.

    Each facility remembers its best free cell, and looks again only when that one is taken.
    """
    n = len(x)
    tags, taken, result = tie_tags(key, n), np.zeros(n, np.bool_), np.full(n, -1)
    value, tag, choice = np.empty(n), np.empty(n, np.int64), np.empty(n, np.int64)
    for pick in range(n):
        winner = -1
        for f in range(n):
            if result[f] >= 0:
                continue
            if pick == 0 or pick == barred_picks or taken[choice[f]]:
                value[f], tag[f], choice[f] = best_cell(v, x, f, taken, tags, pick < barred_picks)
            if winner < 0 or (value[f], tag[f]) > (value[winner], tag[winner]):
                winner = f
        result[winner] = choice[winner]
        taken[choice[winner]] = True
    return result


@jit()
def pick_column(v: Array, x: Array, key: int) -> Array:
    n = len(x)
    tags, taken, result = tie_tags(key, n), np.zeros(n, np.bool_), np.full(n, -1)
    for f in random_order(key, n):
        result[f] = best_cell(v, x, f, taken, tags, False)[2]
        taken[result[f]] = True
    return result


@jit()
def all_velocities(
    v: Array, x: Array, pl: Array, pg: Array, first: int, last: int, seed: int, iteration: int,
    c: Array, vmax: np.float32, norm: bool,
) -> None:  # fmt: skip
    size = len(x) // len(pg)
    for p in range(first, last):
        velocity(v[p], x[p], pl[p], pg[p // size], stream(seed, p, iteration), c, vmax, norm)


@jit()
def all_positions(
    v: Array, x: Array, first: int, last: int, seed: int, iteration: int, by_column: bool,
    barred: Array,
) -> None:  # fmt: skip
    """Move some particles to their new positions, by the paper's equation 4."""
    for p in range(first, last):
        key = stream(seed, p, iteration)
        x[p] = pick_column(v[p], x[p], key) if by_column else global_max(v[p], x[p], key, barred[p])


@jit()
def all_goals(
    flow: Array, distance: Array, linear: Array, x: Array, first: int, last: int, goals: Array
) -> None:
    """Compute some particles' goals, by the paper's equation 1."""
    n = len(flow)
    for p in range(first, last):
        places, total = x[p], 0
        for i in range(n):
            flows, distances = flow[i], distance[places[i]]
            total += linear[i, places[i]]
            for j in range(n):
                total += flows[j] * distances[places[j]]
        goals[p] = total


@jit()
def update_bests(
    x: Array, goals: Array, pl: Array, pl_goals: Array, pg: Array, pg_goals: Array
) -> None:
    size = len(x) // len(pg)
    for p in range(len(x)):
        if goals[p] < pl_goals[p]:
            pl[p], pl_goals[p] = x[p], goals[p]
        if goals[p] < pg_goals[p // size]:
            pg[p // size], pg_goals[p // size] = x[p], goals[p]

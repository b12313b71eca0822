"""One thread's depth-first search, which can stop and go on.

A node branches on a facility or a location. Of children that a symmetry maps onto each other only
one is made, and later children may not repeat an earlier one's assignment in a symmetric form.
"""

from typing import NamedTuple

import numpy as np

from qapexp.host.jit import inner_jit, lean_jit
from qapexp.problem.symmetry import Symmetry
from qapexp.solvers.exact.ascent import (
    ascend,
    look_ahead,
    pair_cells,
    pairs_after,
    settle,
    singles_after,
)
from qapexp.solvers.exact.assignment import BARRED, Workspace, new_workspace

Array = np.ndarray
FACILITIES, LOCATIONS = 0, 1
DEPTH, WORK, NODES = 0, 1, 2
CUT, BRANCHED, LEAF = 0, 1, 2  # what became of a node
NO_HOME = -1
# Times change little between half and twice these values.
_WORTHWHILE = 0.3  # of the room, which a round of ascent must close far down in the tree
_LEAST_RISE = 0.003  # and anywhere
_GROWTH = 5  # a subtree is taken to grow with this power of its room
_NODE_CELLS = 4_000_000  # that one node's ascent may visit, so that the clock is heeded


class SearchTree(NamedTuple):
    """The path to the present node. All but the last seven are indexed by depth."""

    starts: Array  # of each depth's pairs
    singles: Array
    bounds: Array
    free: Array  # [depth, side]: what is not yet assigned, in order
    orbits: Array  # [depth, side]: equal for those of `free` that are symmetric
    children: Array  # [depth, child]: facility and location within `free`, and a lower bound
    pending: Array  # [depth]: the next child, and the end of this thread's children
    shares: Array  # of the whole tree that one child stands for
    pairs: Array
    places: Array  # each assigned facility's location
    scratch: Array  # two n × n matrices
    counters: Array
    workspace: Workspace
    homes: Array  # by facility, under a limit on moves. It is n if a pin has taken it
    most_moves: int


def new_tree(n: int, homes: Array, most_moves: int) -> SearchTree:
    def zeros(*shape: int) -> Array:
        return np.zeros(shape, np.int64)

    starts = np.cumsum([0, *(pair_cells(n - depth) for depth in range(n))])
    return SearchTree(
        starts=starts,
        singles=zeros(n, n, n),
        bounds=zeros(n),
        free=zeros(n, 2, n),
        orbits=zeros(n, 2, n),
        children=zeros(n, n, 3),
        pending=zeros(n, 2),
        shares=np.zeros(n),
        pairs=zeros(starts[-1]),
        places=zeros(n),
        scratch=zeros(2, n, n),
        counters=zeros(3),
        workspace=new_workspace(n),
        homes=homes,
        most_moves=int(most_moves),
    )


@lean_jit()
def search(tree: SearchTree, symmetries: tuple[Symmetry, Symmetry], cut: int, work: int) -> bool:
    """Go on for about this much work. True means that `places` may cost less than `cut`."""
    depth, end = tree.counters[DEPTH], tree.counters[WORK] + work
    outcome = CUT
    while depth >= 0 and outcome != LEAF and tree.counters[WORK] < end:
        child = tree.pending[depth, 0]
        if child == tree.pending[depth, 1]:
            depth -= 1
            continue
        tree.pending[depth, 0] += 1
        outcome = enter(tree, symmetries, depth, child, cut)
        depth += outcome == BRANCHED
    tree.counters[DEPTH] = depth
    return outcome == LEAF


@lean_jit()
def enter(
    tree: SearchTree, symmetries: tuple[Symmetry, Symmetry], depth: int, child: int, cut: int
) -> int:
    """Make a child of the node at `depth`, bound it, and choose its own children."""
    m, below = len(tree.places) - depth, depth + 1
    i, k, least = tree.children[depth, child]
    if least >= cut:
        return CUT
    tree.counters[NODES] += 1
    tree.counters[WORK] += m**3
    pairs, singles = tree.pairs[tree.starts[depth] :], tree.singles[below]
    singles_after(pairs, tree.singles[depth], m, i, k, singles)
    tree.places[tree.free[depth, FACILITIES, i]] = tree.free[depth, LOCATIONS, k]
    for index in range(m - 1):
        tree.free[below, FACILITIES, index] = tree.free[depth, FACILITIES, index + (index >= i)]
        tree.free[below, LOCATIONS, index] = tree.free[depth, LOCATIONS, index + (index >= k)]
    _bar_earlier_children(tree, depth, child)
    if tree.most_moves < len(tree.places) and not _has_moves_left(tree, below):
        return CUT
    bound = tree.bounds[depth] + tree.singles[depth, i, k]
    tree.bounds[below] = bound = bound + settle(singles, m - 1, cut - bound, tree.workspace)
    if bound >= cut:
        return CUT
    if m == 2:
        tree.places[tree.free[below, FACILITIES, 0]] = tree.free[below, LOCATIONS, 0]
        return LEAF
    pairs_after(pairs, m, i, k, tree.pairs[tree.starts[below] :])
    if not _raise_bound(tree, below, cut):
        return CUT
    return branch(tree, symmetries, below, cut, least)


@inner_jit()
def _bar_earlier_children(tree: SearchTree, depth: int, child: int) -> None:
    m, orbits = len(tree.places) - depth, tree.orbits[depth]
    i, k = tree.children[depth, child, 0], tree.children[depth, child, 1]
    for earlier in range(child):
        facility = orbits[FACILITIES, tree.children[depth, earlier, 0]]
        location = orbits[LOCATIONS, tree.children[depth, earlier, 1]]
        for row in range(m - 1):
            for column in range(m - 1 if orbits[FACILITIES, row + (row >= i)] == facility else 0):
                if orbits[LOCATIONS, column + (column >= k)] == location:
                    tree.singles[depth + 1, row, column] = BARRED


@inner_jit()
def _has_moves_left(tree: SearchTree, depth: int) -> bool:
    """Whether the limit on moves can hold. If it leaves none, those at home must stay there."""
    n, homes, free = len(tree.places), tree.homes, tree.free[depth]
    row_of, column_of, moves = tree.scratch[0, 0], tree.scratch[0, 1], 0
    for k in range(n):
        row_of[k] = column_of[k] = -1
    for k in range(n - depth):
        row_of[free[FACILITIES, k]] = column_of[free[LOCATIONS, k]] = k
    for i in range(n):
        if homes[i] != NO_HOME:
            is_taken = homes[i] == n or column_of[homes[i]] < 0
            moves += is_taken if row_of[i] >= 0 else tree.places[i] != homes[i]
    for i in range(n if moves == tree.most_moves else 0):
        if row_of[i] >= 0 and 0 <= homes[i] < n and column_of[homes[i]] >= 0:
            for column in range(n - depth):
                if column != column_of[homes[i]]:
                    tree.singles[depth, row_of[i], column] = BARRED
    return moves <= tree.most_moves


@inner_jit()
def _raise_bound(tree: SearchTree, depth: int, cut: int) -> bool:
    """Ascend while that pays. Returns whether the node is still open."""
    m, pairs = len(tree.places) - depth, tree.pairs[tree.starts[depth] :]
    whole = cut - tree.bounds[0]
    for _ in range(1 + _NODE_CELLS // m**4):
        room = cut - tree.bounds[depth]
        rise, solved = ascend(pairs, tree.singles[depth], tree.scratch[0], m, room, tree.workspace)
        tree.counters[WORK] += 2 * solved * m * m
        tree.bounds[depth] += rise
        if rise >= room:
            return False
        # The more room is left, the larger the subtree, and the more a small rise is worth.
        if rise <= (room - rise) * _WORTHWHILE * (1 - room / whole) ** 2 + room * _LEAST_RISE:
            break
    return True


@lean_jit()
def branch(
    tree: SearchTree, symmetries: tuple[Symmetry, Symmetry], depth: int, cut: int, least: int
) -> int:
    """Branch on the facility or location whose children promise the least work."""
    m, room, rises = len(tree.places) - depth, cut - tree.bounds[depth], tree.scratch[1]
    look_ahead(
        tree.pairs[tree.starts[depth] :], tree.singles[depth], m, room, tree.workspace, rises
    )
    orbits = tree.orbits[depth]
    for side in range(2):
        _find_orbits(symmetries[side], tree.free[depth, side], m, orbits[side], tree.scratch[0, 0])
    for i in range(m):  # what holds for one of an orbit holds for all
        for k in range(m):
            first = orbits[FACILITIES, i], orbits[LOCATIONS, k]
            rises[first] = max(rises[first], rises[i, k])
    by_facility, chosen = _least_effort(rises, orbits, m, room)
    children, count = tree.children[depth], 0
    for other in range(m):
        i, k = (chosen, other) if by_facility else (other, chosen)
        if rises[i, k] < room and orbits[FACILITIES, i] == i and orbits[LOCATIONS, k] == k:
            _insert(children, count, i, k, max(least, tree.bounds[depth] + rises[i, k]))
            count += 1
    tree.pending[depth, 0], tree.pending[depth, 1] = 0, count
    tree.shares[depth] = (tree.shares[depth - 1] if depth else 1.0) / max(count, 1)
    return BRANCHED if count else CUT


@inner_jit()
def _least_effort(rises: Array, orbits: Array, m: int, room: int) -> tuple[bool, int]:
    """Whether that is a facility rather than a location, and which."""
    best, by_facility, chosen = np.inf, True, 0
    for side in range(2):
        for own in range(m):
            effort = 0.0 if orbits[side, own] == own else np.inf
            for other in range(m):
                rise = rises[own, other] if side == FACILITIES else rises[other, own]
                if rise < room and orbits[1 - side, other] == other:
                    effort += (1 - rise / room) ** _GROWTH
            if effort < best:
                best, by_facility, chosen = effort, side == FACILITIES, own
    return by_facility, chosen


@lean_jit(inline="always")
def _insert(children: Array, count: int, i: int, k: int, bound: int) -> None:
    """Insert a child in the order of the bounds, since the least has the likeliest answers."""
    while count and children[count - 1, 2] > bound:
        for column in range(3):
            children[count, column] = children[count - 1, column]
        count -= 1
    children[count, 0], children[count, 1], children[count, 2] = i, k, bound


@inner_jit()
def _find_orbits(symmetry: Symmetry, free: Array, m: int, orbits: Array, index: Array) -> None:
    """Write each index's orbit, under the symmetries that leave all that is assigned alone."""
    twins, maps = symmetry
    for point in range(len(twins)):
        index[point] = -1
    for own in range(m):
        index[free[own]] = orbits[own] = own
        for other in range(own):
            if twins[free[other]] == twins[free[own]]:
                orbits[own] = orbits[other]
    for image in maps:
        keeps = True
        for point in range(len(twins)):
            keeps &= (index[point] >= 0) | (image[point] == point)
        for own in range(m if keeps else 0):
            one, other = orbits[own], orbits[index[image[free[own]]]]
            for each in range(m if one != other else 0):
                orbits[each] = min(one, other) if orbits[each] == max(one, other) else orbits[each]

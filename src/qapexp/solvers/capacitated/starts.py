"""A first assignment for a coarse graph: cut along a tree's levels, or laid out on a chart."""

import itertools
from collections.abc import Generator

import numpy as np

from qapexp.problem.storage import SquareMatrix
from qapexp.problem.topology import Lattice
from qapexp.solvers.capacitated.levels import SizedLevel
from qapexp.solvers.evolving.breeding import ON_THE_CALLER, ChildRequest
from qapexp.solvers.graph.layout_start import STYLES, LayoutStart, compile_layouts
from qapexp.solvers.graph.placement import Placement
from qapexp.solvers.graph.recursive_partition import cut_work, metis_parts, toward_pins
from qapexp.solvers.graph.space import NO_TABLE, Space, metric_of, space_of

Array = np.ndarray
_CANDIDATES = 3  # random layouts for one start. The population holds more
_MARGIN = 1.02  # times the total size, which the locations in use must hold
_WEIGHT_UNITS = 10**7  # in all, since METIS takes whole numbers


class FounderStarts:
    def __init__(self, space: Space, distances: SquareMatrix) -> None:
        self._levels, self._charts = space.levels, [] if space.chart is None else [space.chart]
        if isinstance(distances, Lattice) and distances.wraps:
            # A torus's own chart suits a graph that wraps too. Any other lies better on a grid's.
            flat = space_of(Lattice(distances.sizes, wraps=False)).chart
            self._charts += [] if flat is None else [flat]
        for chart in self._charts:
            compile_layouts(chart.shape[1])
        self._made = itertools.count()

    def places(self, level: SizedLevel, request: ChildRequest) -> Generator[float, None, Array]:
        """Return a start that keeps the pins and rules, but the capacities only roughly."""
        if self._levels is not None:
            yield ON_THE_CALLER  # since METIS needs a helper process on any other thread
            places = _cut(level, self._levels, request.rng)
            yield cut_work(len(level.net.others), len(level.room.limits))
        else:
            turn = (
                int(request.rng.integers(2)) if request.allowance.iterations else next(self._made)
            )
            places = yield from _laid_out(level, self._charts[turn % len(self._charts)], request)
        return level.room.lawful(places, request.rng)


def _cut(level: SizedLevel, levels: Array, rng: np.random.Generator) -> Array:
    graph, room = level.graph().maximum(0), level.room
    graph.eliminate_zeros()
    graph.data = np.ceil(graph.data * (_WEIGHT_UNITS / (graph.data.sum() or 1)))
    sizes = room.sizes * (_WEIGHT_UNITS / (room.sizes.sum() or 1))
    places = np.empty(level.n, np.int32)
    tasks = [(np.arange(level.n), _in_use(level, levels), 0)]
    for nodes, locations, depth in tasks:
        is_leaf = depth == len(levels)  # locations that are 0 apart may be left
        subtrees, members = np.unique(
            locations if is_leaf else levels[depth, locations], return_inverse=True
        )
        shares = np.bincount(members, room.limits[locations] + 1e-9)
        parts = _parts(graph[nodes][:, nodes] if depth else graph, sizes[nodes], shares, rng)
        if not is_leaf:
            kinds = room.kinds[nodes]
            wanted = np.where(kinds < 0, levels[depth, (-1 - kinds).clip(min=0)], -1)
            parts = toward_pins(parts, shares, subtrees, wanted)
        for own, theirs in zip(
            _split(nodes, parts, len(shares)), _split(locations, members, len(shares)), strict=True
        ):
            if len(theirs) == 1:
                places[own] = theirs[0]
            elif len(own):
                tasks.append((own, theirs, depth + 1))
    return places


def _in_use(level: SizedLevel, levels: Array) -> Array:
    """Return as few locations as will do: whole subtrees, first with pins, then the largest."""
    room, keys = level.room, []
    pins = -1 - room.kinds[room.kinds < 0]
    for subtrees in [np.arange(len(room.limits)), *levels[::-1]]:
        keys += [
            subtrees,
            -np.bincount(subtrees, room.limits)[subtrees],
            ~np.isin(subtrees, subtrees[pins]),
        ]
    order = np.lexsort(keys)
    order = order[(room.limits[order] > 0) | (not room.limits.any())]
    held = np.cumsum(room.limits[order], dtype=np.float64)
    return np.sort(order[: held.searchsorted(_MARGIN * room.sizes.sum()) + 1])


def _parts(graph: object, sizes: Array, shares: Array, rng: np.random.Generator) -> Array:
    """Return each node's part, and give METIS none that could stay empty, on which it fails.

    So parts of under two nodes are left for the annealing to fill. If those are most of the room,
    the nodes go in their order.
    """
    sizes = sizes + 1
    shares = shares / shares.sum() * sizes.sum()
    large = np.flatnonzero(shares >= 1.999 * sizes.mean())
    if len(large) < 2 or shares[large].sum() < 0.8 * shares.sum():
        middles = np.cumsum(sizes) - sizes / 2
        return np.cumsum(shares).searchsorted(middles).clip(max=len(shares) - 1)
    weights = np.ceil(sizes.clip(max=shares[large].min() / 2)).astype(np.int64)
    return large[metis_parts(graph, shares[large], int(rng.integers(2**31)), weights, imbalance=10)]


def _split(items: Array, parts: Array, count: int) -> list[Array]:
    ends = np.cumsum(np.bincount(parts, minlength=count))[:-1]
    return np.split(items[np.argsort(parts, kind="stable")], ends)


def _laid_out(
    level: SizedLevel, chart: Array, request: ChildRequest
) -> Generator[float, None, Array]:
    """Lay a graph out on a chart, where a location is some slots, and a node fills some."""
    rng, room, total = request.rng, level.room, float(level.room.limits.sum(dtype=np.float64))
    unit = max(room.sizes.sum() / (2 * level.n), total / (16 * level.n + 4 * len(chart))) or 1.0
    slots = np.diff(np.ceil(np.cumsum(room.limits + 1e-9) / unit), prepend=0).astype(np.int64)
    owners = np.repeat(np.arange(len(chart)), slots)
    pins, firsts = np.unique(room.kinds, return_index=True)
    pinned, pins = firsts[pins < 0], -1 - pins[pins < 0]
    pinned, pins = pinned[slots[pins] > 0], owners.searchsorted(pins[slots[pins] > 0])
    if len(pins) == len(owners):
        return owners[rng.integers(len(owners), size=level.n)]
    volumes = (_MARGIN * room.sizes / unit + 1e-3).astype(np.float32)
    volumes[pinned] = 1
    points = np.ascontiguousarray(chart[owners])
    space, order = Space(metric_of(points), 1, points), np.arange(level.n)
    placement = Placement(level.graph(), space, NO_TABLE, pinned, pins, order, exchanged=False)
    style = STYLES[rng.integers(len(STYLES))]
    start, reserve = LayoutStart(placement, points, 1, volumes), request.time_left() / 2
    places = yield from start.lay_out(
        style, rng, lambda: request.time_left() < reserve, _CANDIDATES
    )
    return np.asarray(owners[places])

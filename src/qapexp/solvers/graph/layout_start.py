"""A start on a chart: many layouts of the coarsest graph, the best refined level by level."""

import functools
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.threads import side_by_side
from qapexp.solvers.graph.coarsening import Level, coarsen
from qapexp.solvers.graph.layout_steps import Cuts, cut_up, new_stack, smooth, spread, tension
from qapexp.solvers.graph.placement import Placement

Array = np.ndarray
_COARSEST = 48  # nodes for each axis, up to three: enough to show a shape, too few to tangle
_CANDIDATES = 16  # random layouts of the coarsest graph
_CANDIDATE_NODES = 4000  # finer levels keep as many layouts as hold this many nodes


class Style(NamedTuple):
    """How one layout goes. Which is best depends on the graph, so they take turns."""

    rounds: int  # of smoothing and spreading, at each level
    steps: int  # of smoothing, in each round
    softness: float  # in mean edge lengths: large for even lengths, small to let a few be long
    norm: float  # whose ball the nodes fill, when there are spare locations


STYLES = [Style(6, 8, 100, np.inf), Style(12, 8, 0.2, 2), Style(12, 30, 2, np.inf)]


class ChartLayout(NamedTuple):
    cost: float
    at: Array
    slots: Array


class LayoutStart:
    def __init__(
        self, placement: Placement, chart: Array, threads: int, volumes: Array | None = None
    ) -> None:
        """`volumes` says how many locations each node fills, if not one."""
        self._volumes = volumes
        self._filled = placement.n if volumes is None else min(placement.m, int(volumes.sum()) + 1)
        self._placement, self._chart, self._threads = placement, chart, threads
        self._graph = placement.graph.maximum(0)  # edges that repel have no say here
        self._graph.eliminate_zeros()
        self._cuts: dict[float, Cuts] = {}
        with compiling("the multilevel search"):
            compile_layouts(chart.shape[1])
        self.whole = cut_up(chart, np.arange(placement.m))

    def lay_out(
        self,
        style: Style,
        rng: np.random.Generator,
        hurry: Callable[[], bool],
        candidates: int = _CANDIDATES,
    ) -> Generator[float, None, Array]:
        """Return each node's location, and yield the work on the way.

        Once `hurry()` holds, the layout so far goes straight to the finest level.
        """
        placement, cuts = self._placement, self._room(style.norm)
        coarsest = _COARSEST * min(self._chart.shape[1], 3)
        levels = coarsen(self._graph, coarsest, rng, self._volumes)[::-1]
        yield 1e-7 * (self._graph.nnz + placement.n)
        starts = [self._chart[rng.choice(cuts.order, levels[0].n)] for _ in range(candidates)]
        for level in levels:
            starts = starts[: max(1, _CANDIDATE_NODES // level.n)]
            if level.parents is not None:
                starts = [at[level.parents] for at in starts]
            if hurry() and level is not levels[-1]:
                continue
            # A random start needs longer than one from a coarser level.
            own = style._replace(rounds=30) if level is levels[0] else style
            work = 2e-5 + 2e-9 * style.steps * len(level.net.others) + 3e-7 * level.n
            settlings = [self._settle(level, cuts, own, at) for at in starts]
            if len(starts) > 1:  # then they are small and quick
                ends = side_by_side(lambda rounds: [*rounds][-1], settlings, self._threads)
                layouts = sorted(ends, key=lambda each: each.cost)
                yield work * own.rounds * len(starts)
            for layout in () if len(starts) > 1 else settlings[0]:
                layouts = [layout]
                if hurry():
                    break
                yield work
            starts = [layout.at for layout in layouts]
        places = cuts.order[layouts[0].slots].astype(np.int64)
        places[placement.pinned] = placement.pins
        return places

    def _room(self, norm: float) -> Cuts:
        """Cut up as many free locations as there are free nodes, near the pins or the middle."""
        placement, chart = self._placement, self._chart
        if self._filled == placement.m and not len(placement.pins):
            return self.whole
        if norm not in self._cuts:
            free, wanted = placement.free_locations(), self._filled - len(placement.pins)
            middle = chart[placement.pins if len(placement.pins) else free].mean(axis=0)
            centre = chart[np.abs(chart - middle).sum(axis=1).argmin()]
            # A little off centre, so that the outermost ring fills side by side.
            apart = np.linalg.norm(
                chart[free] - centre - 1e-4 * np.ptp(chart, axis=0), norm, axis=1
            )
            self._cuts[norm] = cut_up(chart, free[np.argsort(apart, kind="stable")[:wanted]])
        return self._cuts[norm]

    def _settle(self, level: Level, cuts: Cuts, style: Style, at: Array) -> Iterator[ChartLayout]:
        """Yield the best layout so far after each round of smoothing and spreading."""
        net, holders = level.net, level.owners[self._placement.pinned]
        pinned = np.bincount(holders, minlength=level.n)
        volumes = (level.volumes - pinned).astype(np.float32)
        nodes, loose = (np.flatnonzero(each).astype(np.uint32) for each in (volumes, pinned == 0))
        at, after, pulls = at.copy(), np.empty_like(at), np.empty_like(net.weights)
        keys, slots = np.empty(level.n, np.float32), np.zeros(level.n, np.int64)
        weight, best = float(net.weights.sum()) / 2 + 1e-30, ChartLayout(np.inf, at, slots)
        cost = tension(net, at, 1e20, pulls)
        for _ in range(style.rounds):
            at[holders] = self._chart[self._placement.pins]
            after[:] = at
            smooth(net, pulls, loose, at, after, style.steps, (0,) * at.shape[1])
            spread(cuts, volumes, nodes, at, keys, slots, new_stack())
            cost = tension(net, at, style.softness * cost / weight + 1e-20, pulls)
            if cost < best.cost:
                best = ChartLayout(cost, at.copy(), slots.copy())
            yield best


@functools.cache
def compile_layouts(axes: int) -> None:
    from scipy.sparse import csr_array

    level = coarsen(csr_array(np.ones((2, 2)) - np.eye(2)), 1, np.random.default_rng(0))[0]
    at, nodes = np.eye(2, axes, dtype=np.float32), np.arange(2, dtype=np.uint32)
    pulls, cuts = level.net.weights.copy(), cut_up(at, nodes)
    tension(level.net, at, 1.0, pulls)
    smooth(level.net, pulls, nodes, at, at.copy(), 2, (0,) * axes)
    spread(
        cuts, level.volumes, nodes, at, np.zeros(2, np.float32), np.zeros(2, np.int64), new_stack()
    )

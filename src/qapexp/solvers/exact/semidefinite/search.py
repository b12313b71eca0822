"""Branch and bound on the doubly non-negative bound. The node with the least bound goes first.

So the bound of the whole keeps rising, however far away the end is. Small nodes are left to the
depth-first search, which is quicker on those.
"""

import functools
import heapq
import itertools
import math
import threading
from collections.abc import Callable, Generator
from contextlib import suppress

import numpy as np

from qapexp.host.stopping import stopping_by
from qapexp.host.threads import in_background, one_blas_thread, side_by_side
from qapexp.records.checkpoint import State
from qapexp.solvers.exact.limits import CHILD_ITERATIONS, WORK_A_SECOND, splitting_seconds
from qapexp.solvers.exact.prover import Prover
from qapexp.solvers.exact.semidefinite.certificate import prepare
from qapexp.solvers.exact.semidefinite.lifted import Lifted
from qapexp.solvers.exact.semidefinite.node import (
    STRETCH,
    Node,
    Relaxation,
    save_nodes,
    saved_nodes,
)
from qapexp.solvers.exact.semidefinite.splitting import Iterate
from qapexp.solvers.stop import Expired

Pauses = Generator[None, None, None]  # after some work, which `seconds_of_work` then has
_SMALL = 12  # free locations, up to which a node is searched depth first
_PATIENCE = 6  # stretches at the present pace, within which a node must close, or it branches
_STATE_BYTES = 2**29  # for the states that waiting nodes start from. Further ones start afresh
_IDLE_SECONDS = 0.01


class BestFirst:
    """`prover` has the best answer. Once this has branched, its own rounds cannot go on."""

    def __init__(self, prover: Prover, saved: State | None = None) -> None:
        self._prover, root = prover, prover.root
        self._lifted = Lifted.of(*root.costs())
        first = Node((), prover.least(), root.barred)
        if saved and "pairs" in saved:
            (first,) = saved_nodes(saved)
            first.parents_state = Iterate(saved["pairs"], saved["prices"], *saved["units"].tolist())
        self._root = Relaxation(first, self._lifted)
        self._waiting: list[tuple[int, int, Node]] = []
        self._busy = {self._root.node}
        self._changed, self._order = threading.Condition(), itertools.count()
        self._is_over = self.has_branched = False
        self._closed_share = 0.0
        self.nodes, self.seconds_of_work = 1, 0.0
        self._allowed = math.inf  # work, after which no further node is begun
        if saved and "pairs" not in saved:
            self.restart(saved_nodes(saved))
        prepare()

    def open_nodes(self) -> list[Node]:
        with self._changed:
            nodes = [*self._busy, *(each[2] for each in self._waiting)]
        return [node for node in nodes if node.bound < self._prover.cut]

    def save(self) -> State:
        if self.has_branched:
            return save_nodes(self.open_nodes(), self._prover.root.n)
        pairs, prices, *units = self._root.state
        state = {"pairs": pairs, "prices": prices, "units": np.array(units)}
        return save_nodes([self._root.node], self._prover.root.n) | state

    def restart(self, nodes: list[Node]) -> None:
        """Search these, in place of whatever was left."""
        self._waiting, self._busy, self._is_over, self.has_branched = [], set(), False, True
        self._closed_share = 1.0
        self.take_back([], nodes, 0, 0.0)

    def branch_at_the_root(self) -> None:
        if not self.has_branched:
            self._replace(self._root.node, self._children(self._root))
            self.has_branched = True

    def lend(self, takers: int, seconds: float) -> list[Node]:
        """Return the next nodes for one worker: about that much work, if the others get theirs."""
        lent: list[Node] = []
        most = len(self._waiting) / (2 * takers)
        while self._waiting and self._waiting[0][0] < self._prover.cut:
            self._busy.add(node := heapq.heappop(self._waiting)[2])
            lent.append(node)
            seconds -= CHILD_ITERATIONS * splitting_seconds(len(node.barred))
            if seconds <= 0 or len(lent) >= most:
                break
        return lent

    def take_back(self, lent: list[Node], left: list[Node], nodes: int, seconds: float) -> None:
        """Replace what was lent with what is `left` of it, and count the worker's effort."""
        self._busy -= set(lent)
        for node in left:
            heapq.heappush(self._waiting, (node.bound, -next(self._order), node))
        self._closed_share += sum(n.share for n in lent) - sum(node.share for node in left)
        self.nodes, self.seconds_of_work = self.nodes + nodes, self.seconds_of_work + seconds

    def work_off(self, threads: int, seconds: float, check: Callable[[], None]) -> None:
        """Visit nodes for about that much work, and end each one unless `check` raises."""

        def work(worker: int) -> None:
            with suppress(Expired), stopping_by(check):
                for _ in self._visits(worker):
                    check()

        self._allowed = self.seconds_of_work + seconds
        with one_blas_thread():
            side_by_side(work, range(threads), threads)

    def least(self) -> int:
        """Return a bound on all answers that are better than the prover's best."""
        with self._changed:
            bounds = [node.bound for node in self._busy] + [each[0] for each in self._waiting[:1]]
        return min([*bounds, self._prover.cut])

    @property
    def done(self) -> bool:
        return self.least() >= self._prover.cut

    def progress(self) -> float:
        return self._closed_share

    def raise_root(self, patience: float) -> Pauses:
        """Raise the root's bound until it stalls."""
        with one_blas_thread():  # with more, NumPy's and SciPy's copies of the library fight
            try:
                yield from self._raise(self._root, patience)
            except Expired:  # in the middle of a stretch, whose last iteration may still count
                self._root.certify(self._prover.cut)
                raise

    def branch(self, threads: int) -> Pauses:
        """Visit nodes until the proof is done. The other threads go on while this one pauses."""

        def check() -> None:
            if self._is_over:
                raise Expired

        def help_as(worker: int) -> None:
            try:
                with suppress(Expired), stopping_by(check):
                    for _ in self._visits(worker):
                        check()
            finally:
                self._is_over = True

        self.branch_at_the_root()
        helpers = [functools.partial(help_as, worker) for worker in range(1, threads)]
        with one_blas_thread(), in_background(helpers, threads):
            try:
                yield from self._visits(0)
            finally:
                self._is_over = True

    def _visits(self, worker: int) -> Pauses:
        while not (self.done or self._is_over or self.seconds_of_work >= self._allowed):
            if not (node := self._next()):
                yield
            elif len(node.barred) <= _SMALL:
                work = self._prover.search_below(node.pins, worker)
                self.seconds_of_work += work / WORK_A_SECOND
                self._replace(node, [])
                yield
            else:
                yield from self._raise(relaxation := Relaxation(node, self._lifted), _PATIENCE)
                self._replace(node, self._children(relaxation))

    def _next(self) -> Node | None:
        """Take the waiting node with the least bound, or wait a moment for one."""
        with self._changed:
            if self._waiting and self._waiting[0][0] < self._prover.cut:
                self._busy.add(node := heapq.heappop(self._waiting)[2])
                self.nodes += 1
                return node
            self._changed.wait(_IDLE_SECONDS)
        return None

    def _raise(self, relaxation: Relaxation, patience: float) -> Pauses:
        node, prover = relaxation.node, self._prover
        while node.bound < prover.cut and not relaxation.has_stalled(prover.cut, patience):
            relaxation.advance(prover.cut)
            self.seconds_of_work += STRETCH * splitting_seconds(len(node.barred))
            yield

    def _children(self, relaxation: Relaxation) -> list[Node]:
        node, prover = relaxation.node, self._prover
        if node.bound >= prover.cut:
            return []
        places, free = np.empty(prover.root.n, np.int64), np.tile(np.arange(prover.root.n), (2, 1))
        for i, k in node.pins:
            places[free[0, i]] = free[1, k]
            free = np.array([np.delete(free[0], i), np.delete(free[1], k)])
        places[free[0]] = free[1, relaxation.rounded()]
        prover.weigh(places)
        has_room = 8 * prover.root.n**4 * len(self._waiting) / len(free[0]) < _STATE_BYTES
        return relaxation.children(prover.symmetries, free, keeps_state=has_room)

    def _replace(self, node: Node, children: list[Node]) -> None:
        with self._changed:
            for child in children:
                heapq.heappush(self._waiting, (child.bound, -next(self._order), child))
            self._busy.remove(node)
            self._closed_share += node.share * (not children)
            self._changed.notify_all()

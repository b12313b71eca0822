"""Branch and bound on the doubly non-negative bound. The node with the least bound goes first.

So the bound of the whole keeps rising, however far away the end is. Small nodes are left to the
depth-first search, which is quicker on those.
"""

import heapq
import itertools
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from qapexp.host.threads import one_blas_thread, side_by_side
from qapexp.solvers.exact.limits import WORK_A_SECOND, splitting_seconds
from qapexp.solvers.exact.prover import Prover
from qapexp.solvers.exact.semidefinite.certificate import prepare
from qapexp.solvers.exact.semidefinite.lifted import Lifted
from qapexp.solvers.exact.semidefinite.node import STRETCH, Node, Relaxation
from qapexp.solvers.stop import Expired

_SMALL = 12  # free locations, up to which a node is searched depth first
_PATIENCE = 6  # stretches at the present pace, within which a node must close, or it branches
_STATE_BYTES = 2**29  # for the states that waiting nodes start from. Further ones start afresh
_IDLE_SECONDS = 0.01


class BestFirst:
    """`prover` has the best answer. Once this has branched, its own rounds cannot go on."""

    def __init__(self, prover: Prover) -> None:
        self._prover, root = prover, prover.root
        self._lifted = Lifted.of(*root.costs())
        self._root = Relaxation(Node((), prover.least(), root.barred), self._lifted)
        self._waiting: list[tuple[int, int, Node]] = []
        self._busy = {self._root.node}
        self._changed, self._order = threading.Condition(), itertools.count()
        self._is_over = False
        self._closed_share = 0.0
        self.nodes, self.seconds_of_work = 1, 0.0
        prepare()

    def least(self) -> int:
        """No assignment costs less, unless it is no better than the best."""
        with self._changed:
            bounds = [node.bound for node in self._busy] + [each[0] for each in self._waiting[:1]]
        return min([*bounds, self._prover.cut])

    @property
    def done(self) -> bool:
        return self.least() >= self._prover.cut

    def progress(self) -> float:
        return self._closed_share

    def raise_root(self, patience: float, over: Callable[[], bool]) -> None:
        """Until it stalls. If it is cut short, its last iteration still gets a certificate."""

        def check() -> None:
            if over():
                raise Expired

        with one_blas_thread():  # with more, NumPy's and SciPy's copies of the library fight
            try:
                self._raise(self._root, patience, check)
            except Expired:
                self._root.certify(self._prover.cut)

    def branch(self, over: Callable[[], bool], threads: int) -> None:
        """Until it is done. Only the calling thread asks `over`."""
        caller = threading.current_thread()

        def check() -> None:
            if self._is_over or (threading.current_thread() is caller and over()):
                raise Expired

        def work(worker: int) -> None:
            try:
                with suppress(Expired):
                    while node := self._next(check):
                        self._visit(node, worker, check)
            finally:
                self._is_over = True

        self._replace(self._root.node, self._children(self._root))
        with one_blas_thread():
            side_by_side(work, range(threads), threads)

    def _next(self, check: Callable[[], None]) -> Node | None:
        while not self.done:
            check()
            with self._changed:
                if self._waiting and self._waiting[0][0] < self._prover.cut:
                    self._busy.add(node := heapq.heappop(self._waiting)[2])
                    self.nodes += 1
                    return node
                self._changed.wait(_IDLE_SECONDS)
        return None

    def _visit(self, node: Node, worker: int, check: Callable[[], None]) -> None:
        if len(node.barred) <= _SMALL:
            work = self._prover.search_below(node.pins, worker, check)
            self.seconds_of_work += work / WORK_A_SECOND
            return self._replace(node, [])
        relaxation = Relaxation(node, self._lifted)
        self._raise(relaxation, _PATIENCE, check)
        self._replace(node, self._children(relaxation))

    def _raise(self, relaxation: Relaxation, patience: float, check: Callable[[], None]) -> None:
        node, prover = relaxation.node, self._prover
        while node.bound < prover.cut and not relaxation.has_stalled(prover.cut, patience):
            relaxation.advance(prover.cut, check)
            self.seconds_of_work += STRETCH * splitting_seconds(len(node.barred))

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

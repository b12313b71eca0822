"""Branch and bound on the doubly non-negative bound. The node with the least bound goes first.

So the bound of the whole keeps rising, however far away the end is. Small nodes are left to the
depth-first search, which is quicker on those.
"""

import functools
import heapq
import itertools
import threading
from collections.abc import Generator
from contextlib import suppress

import numpy as np

from qapexp.host.stopping import stopping_by
from qapexp.host.threads import in_background, one_blas_thread
from qapexp.solvers.exact.limits import WORK_A_SECOND, splitting_seconds
from qapexp.solvers.exact.prover import Prover
from qapexp.solvers.exact.semidefinite.certificate import prepare
from qapexp.solvers.exact.semidefinite.lifted import Lifted
from qapexp.solvers.exact.semidefinite.node import STRETCH, Node, Relaxation
from qapexp.solvers.stop import Expired

Pauses = Generator[None, None, None]  # after some work, which `seconds_of_work` then has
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

        self._replace(self._root.node, self._children(self._root))
        helpers = [functools.partial(help_as, worker) for worker in range(1, threads)]
        with one_blas_thread(), in_background(helpers, threads):
            try:
                yield from self._visits(0)
            finally:
                self._is_over = True

    def _visits(self, worker: int) -> Pauses:
        while not (self.done or self._is_over):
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

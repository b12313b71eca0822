"""The branch and bound: its root, its threads' trees, and how much is left to do."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.host.stopping import may_stop
from qapexp.host.threads import side_by_side
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Goal
from qapexp.solvers.exact import tree as nodes
from qapexp.solvers.exact.branches import Branch
from qapexp.solvers.exact.limits import SURELY_QUICK, WORK_A_SECOND
from qapexp.solvers.exact.root import Root
from qapexp.solvers.exact.tree import BRANCHED, DEPTH, NODES, WORK, SearchTree
from qapexp.solvers.stop import Expired

ROUND_WORK = 1_500_000  # cells that a thread visits before they all meet: about 10 ms
_ROOT_RISE = 0.002  # of the room, below which a round at the root no longer pays
_ROOT_ROUNDS = 100


class Prover:
    """Looks for an answer that is better than `best`, until it has shown that there is none."""

    def __init__(self, instance: Instance, best: np.ndarray, workers: int) -> None:
        """This bounds the root as far as the time allows, and chooses its children."""
        self.root, self._instance = Root(instance.for_bounds(best)[0]), instance
        self.cost, self._better = instance.cost(best), list[np.ndarray]()
        self.first_best = self.best = best
        self._weighing = threading.Lock()
        self._waiting: list[Branch] = []  # for a tree to come free, the deepest last
        self._lent: list[Branch] = []  # to workers
        self._trees = [self.root.new_tree() for _ in range(workers)]
        self.root.fill(first := self._trees[0])
        self.symmetries, self.cut = self.root.symmetries(), self.root.cut_for(self.cost)
        for tree in self._trees:
            tree.counters[DEPTH] = -1
        with compiling("the proof"):
            nodes.search(first, self.symmetries, 0, 0)
            self.root.ascend(first, self.cut, first=True)
        with suppress(Expired):
            for _ in range(_ROOT_ROUNDS):
                may_stop()
                first.counters[WORK] += self.root.n**4
                if self.root.ascend(first, self.cut, first=False) < _ROOT_RISE:
                    break
        bound = int(first.bounds[0])
        if bound < self.cut and nodes.branch(first, self.symmetries, 0, self.cut, bound):
            first.counters[DEPTH] = 0
        first.bounds[0] = bound
        for tree in self._trees[1:]:  # each needs the root, to search below it
            Branch.of(first, 0).enter(tree)
            tree.pending[:], tree.counters[DEPTH] = 0, -1

    def take_better(self) -> np.ndarray | None:
        """Return the best answer, if it has changed since the last call."""
        with self._weighing:
            return self._better.pop() if self._better else None

    @property
    def done(self) -> bool:
        return not (self._waiting or self._lent or any(map(self._open_depths, self._trees)))

    @property
    def nodes(self) -> int:
        return 1 + sum(int(tree.counters[NODES]) for tree in self._trees)

    @property
    def work(self) -> int:
        return sum(int(tree.counters[WORK]) for tree in self._trees)

    def bound(self) -> Goal:
        """Return a cost that no answer is below."""
        return self.cost_for(self.least())

    def cost_for(self, least: int) -> Goal:
        return self.cost if least >= self.cut else self.root.cost_for(least)

    def least(self) -> int:
        """Return the least cost that is still possible, or `cut` if that is less."""
        pending = [
            int(tree.children[depth, tree.pending[depth, 0], 2])
            for tree in self._trees
            for depth in self._open_depths(tree)
        ]
        return min([*pending, *(each.bound for each in self._waiting + self._lent), self.cut])

    def progress(self) -> float:
        """Return the share of the tree that is done, as if a node's children were equally large."""
        return (
            1
            - sum(each.share for each in self._waiting + self._lent)
            - sum(
                float(tree.shares[depth] * np.ptp(tree.pending[depth]))
                for tree in self._trees
                for depth in self._open_depths(tree)
            )
        )

    def branches(self) -> list[Branch]:
        """Return all that is left of the depth-first search."""
        own = [Branch.of(tree, depth) for tree in self._trees for depth in self._open_depths(tree)]
        return [*own, *self._waiting, *self._lent]

    def restart(self, branches: list[Branch]) -> None:
        """Search these, in place of whatever was left."""
        for tree in self._trees:
            tree.pending[:], tree.counters[DEPTH] = 0, -1
        self._waiting, self._lent = sorted(branches, key=lambda branch: branch.depth), []

    def lend(self, takers: int) -> list[Branch]:
        """Return one worker's part of the waiting branches, and keep some for the others."""
        waiting = self._waiting
        for _ in range(takers):
            if (k := next((k for k, b in enumerate(waiting) if b.children > 1), None)) is None:
                break
            waiting[k : k + 1] = waiting[k].halves()
            if len(waiting) > takers:
                break
        lent = waiting[:: takers + 1]
        del waiting[:: takers + 1]
        self._lent += lent
        return lent

    def take_back(self, lent: list[Branch], left: list[Branch], nodes: int, seconds: float) -> None:
        """Replace what was lent with what is `left` of it, and count the worker's effort."""
        self._lent = [each for each in self._lent if not any(each is own for own in lent)]
        self._waiting = sorted(self._waiting + left, key=lambda branch: branch.depth)
        self._trees[0].counters[[NODES, WORK]] += nodes, int(seconds * WORK_A_SECOND)

    def round(self) -> int:
        """Let each tree search for some 10 ms, and return the work of all."""
        before = self.work
        self._share_out()
        busy = [tree for tree in self._trees if self._open_depths(tree)]

        def work(tree: SearchTree) -> bool:
            return nodes.search(tree, self.symmetries, self.cut, ROUND_WORK)

        for tree, at_a_leaf in zip(busy, side_by_side(work, busy, thread_count()), strict=True):
            if at_a_leaf:
                self.weigh(tree.places)
        return self.work - before

    def attempt(self, allowed: float) -> Iterator[int]:
        """Yield the work of each round, if the `allowed` work looks as if it would finish."""
        effort = int(min(allowed / 16, WORK_A_SECOND))
        hopeful = self.root.n <= SURELY_QUICK or self.estimate(effort, allowed / 4) < allowed
        while hopeful and not self.done and self.work < allowed:
            yield self.round()

    def estimate(self, work: int, limit: float) -> float:
        """Return the whole tree's work, by Knuth's random dives. Call it before the first round.

        They take about `work`, or less if the answer is clearly far below `limit`.
        """
        tree, rng = self._trees[0], np.random.default_rng(0)
        guesses: list[float] = []
        end = tree.counters[WORK] + work
        while not self.done and (not guesses or tree.counters[WORK] < end):
            may_stop()
            depth, weight, total = 0, 1.0, 0.0
            while True:
                # Children with more room are far larger, so they are drawn more often.
                room = (
                    np.maximum(self.cut - tree.children[depth, : tree.pending[depth, 1], 2], 1)
                    ** 2.0
                )
                child, before = rng.choice(len(room), p=room / room.sum()), tree.counters[WORK]
                outcome = nodes.enter(tree, self.symmetries, depth, int(child), self.cut)
                weight *= room.sum() / room[child]
                total += weight * (tree.counters[WORK] - before)
                if outcome != BRANCHED:
                    break
                depth += 1
            tree.counters[WORK] += 10_000  # the dive's own cost
            guesses.append(total)
            if len(guesses) >= 8 and 30 * max(guesses) < limit:
                break
        return float(np.mean(guesses or 0))

    def search_below(self, pins: Sequence[tuple[int, int]], worker: int) -> int:
        """Search all of one subtree for the best-first search, and return the work.

        Each pin counts among the facilities and locations that are still free.
        """
        tree = self._trees[worker]
        before = int(tree.counters[WORK])
        is_open = all(self._enter(tree, depth, *pin) for depth, pin in enumerate(pins))
        tree.pending[: len(pins)], tree.counters[DEPTH] = 0, len(pins) if is_open else -1
        while tree.counters[DEPTH] >= 0:
            may_stop()
            if nodes.search(tree, self.symmetries, self.cut, ROUND_WORK):
                self.weigh(tree.places)
        return int(tree.counters[WORK]) - before

    def _enter(self, tree: SearchTree, depth: int, facility: int, location: int) -> bool:
        if tree.singles[depth, facility, location] >= self.cut - tree.bounds[depth]:
            return False
        tree.children[depth, 0] = facility, location, tree.bounds[depth]
        return bool(nodes.enter(tree, self.symmetries, depth, 0, self.cut) == BRANCHED)

    def weigh(self, permutation: np.ndarray) -> None:
        """Keep a permutation of the free ones if it is better, in the user's own numbers."""
        self.adopt(self.root.places(permutation))

    def adopt(self, places: np.ndarray) -> None:
        """Keep an answer of the instance if it is better."""
        cost = self._instance.cost(places)
        with self._weighing:
            if cost < self.cost and not self._instance.posed.breach(places):
                self.cost, self.cut = cost, min(self.cut, self.root.cut_for(cost))
                self.best, self._better[:] = places, [places]

    @staticmethod
    def _open_depths(tree: SearchTree) -> list[int]:
        pending = tree.pending[: tree.counters[DEPTH] + 1]
        return list(np.flatnonzero(pending[:, 0] < pending[:, 1]).tolist())

    def _share_out(self) -> None:
        """An idle tree takes a waiting branch, or else half of another's nearest to the root."""
        for idle in [tree for tree in self._trees if not self._open_depths(tree)]:
            if self._waiting:
                self._waiting.pop().enter(idle)
                continue
            offers = [
                (depths[0], k)
                for k, tree in enumerate(self._trees)
                if len(depths := self._open_depths(tree)) > 1
                or (depths and np.ptp(tree.pending[depths[0]]) > 1)
            ]
            if not offers:
                return
            depth, k = min(offers)
            kept, given = Branch.of(self._trees[k], depth).halves()
            self._trees[k].pending[depth] = kept.arrays["pending"]
            given.enter(idle)

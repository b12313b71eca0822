"""The branch and bound: its root, its threads' trees, and how much is left to do."""

from collections.abc import Callable

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.host.threads import side_by_side
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.exact import tree as nodes
from qapexp.solvers.exact.limits import SURELY_QUICK
from qapexp.solvers.exact.root import Root
from qapexp.solvers.exact.tree import BRANCHED, DEPTH, NODES, WORK, Tree, new_tree

ROUND_WORK = 1_500_000  # cells that a thread visits before they all meet: about 10 ms
_ROOT_RISE = 0.002  # of the room, below which a round at the root no longer pays
_ROOT_ROUNDS = 100


class Prover:
    """`found` is given each better permutation. The first `goal` must be one that is reached."""

    def __init__(
        self, problem: Problem, goal: Goal, workers: int, found: Callable[[np.ndarray], None]
    ) -> None:
        self._root, self.goal, self._found = Root(problem), goal, found
        self._trees = [new_tree(self._root.n) for _ in range(workers)]
        self._root.fill(self._trees[0])
        self._symmetries, self._cut = self._root.symmetries(), self._root.cut_for(goal)
        for tree in self._trees:
            tree.counters[DEPTH] = -1
        with compiling("the proof"):
            nodes.search(self._trees[0], self._symmetries, 0, 0)
            self._root.ascend(self._trees[0], self._cut, first=True)

    def start(self, over: Callable[[], bool]) -> None:
        """Bound the root, and choose its children."""
        first = self._trees[0]
        for _ in range(_ROOT_ROUNDS):
            first.counters[WORK] += self._root.n**4
            if over() or self._root.ascend(first, self._cut, first=False) < _ROOT_RISE:
                break
        bound = int(first.bounds[0])
        if bound < self._cut and nodes.branch(first, self._symmetries, 0, self._cut, bound):
            first.counters[DEPTH] = 0
        for tree in self._trees:
            tree.bounds[0] = bound

    @property
    def done(self) -> bool:
        return not any(map(self._open_depths, self._trees))

    @property
    def nodes(self) -> int:
        return 1 + sum(int(tree.counters[NODES]) for tree in self._trees)

    @property
    def work(self) -> int:
        return sum(int(tree.counters[WORK]) for tree in self._trees)

    def bound(self) -> Goal:
        """No assignment is better."""
        pending = [
            int(tree.children[depth, tree.pending[depth, 0], 2])
            for tree in self._trees
            for depth in self._open_depths(tree)
        ]
        least = min(pending, default=self._cut)
        return self.goal if least >= self._cut else self._root.goal_for(least)

    def progress(self) -> float:
        """As if a node's children were equally large."""
        return 1 - sum(
            float(tree.shares[depth] * np.ptp(tree.pending[depth]))
            for tree in self._trees
            for depth in self._open_depths(tree)
        )

    def round(self, threads: int) -> None:
        self._share_out()
        busy = [tree for tree in self._trees if self._open_depths(tree)]

        def work(tree: Tree) -> bool:
            return nodes.search(tree, self._symmetries, self._cut, ROUND_WORK)

        for tree, at_a_leaf in zip(busy, side_by_side(work, busy, threads), strict=True):
            if at_a_leaf:
                self._weigh(tree)

    def attempt(self, allowed: float, over: Callable[[], bool]) -> None:
        """Go on for the `allowed` work, but only if the proof looks as if that would finish it."""
        hopeful = (
            self._root.n <= SURELY_QUICK
            or self.estimate(int(allowed / 16), over, allowed / 4) < allowed
        )
        while hopeful and not self.done and self.work < allowed and not over():
            self.round(thread_count())

    def estimate(self, work: int, over: Callable[[], bool], limit: float) -> float:
        """The whole tree's work, by Knuth's random dives. Call it before the first round.

        They take about `work`, or less if the answer is clearly far below `limit`.
        """
        tree, rng = self._trees[0], np.random.default_rng(0)
        guesses: list[float] = []
        end = tree.counters[WORK] + work
        while not self.done and (not guesses or (tree.counters[WORK] < end and not over())):
            depth, weight, total = 0, 1.0, 0.0
            while True:
                # Children with more room are far larger, so they are drawn more often.
                room = (
                    np.maximum(self._cut - tree.children[depth, : tree.pending[depth, 1], 2], 1)
                    ** 2.0
                )
                child, before = rng.choice(len(room), p=room / room.sum()), tree.counters[WORK]
                outcome = nodes.enter(tree, self._symmetries, depth, int(child), self._cut)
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

    def _weigh(self, tree: Tree) -> None:
        places, problem = self._root.places(tree.places), self._root.problem
        goal = problem.cost(places)
        if goal > self.goal if problem.maximize else goal < self.goal:
            self.goal, self._cut = goal, min(self._cut, self._root.cut_for(goal))
            self._found(places)

    @staticmethod
    def _open_depths(tree: Tree) -> list[int]:
        pending = tree.pending[: tree.counters[DEPTH] + 1]
        return list(np.flatnonzero(pending[:, 0] < pending[:, 1]).tolist())

    def _share_out(self) -> None:
        """An idle tree takes the later half of the children that wait nearest to the root."""
        for idle in [tree for tree in self._trees if not self._open_depths(tree)]:
            offers = [
                (depths[0], k)
                for k, tree in enumerate(self._trees)
                if len(depths := self._open_depths(tree)) > 1
                or (depths and np.ptp(tree.pending[depths[0]]) > 1)
            ]
            if not offers:
                return
            depth, k = min(offers)
            _hand_over(self._trees[k], idle, depth)


def _hand_over(giver: Tree, taker: Tree, depth: int) -> None:
    for name in ("singles", "bounds", "free", "orbits", "children", "shares"):
        getattr(taker, name)[depth] = getattr(giver, name)[depth]
    own = slice(*giver.starts[depth : depth + 2])
    taker.pairs[own], taker.places[:] = giver.pairs[own], giver.places
    first, end = giver.pending[depth]
    giver.pending[depth, 1] = middle = (first + end) // 2
    taker.pending[:] = 0
    taker.pending[depth], taker.counters[DEPTH] = (middle, end), depth

"""How far two floor plans, or two orders of rows, differ."""

import itertools
from collections.abc import Iterator

import numpy as np

from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.sameness import coded, rule_table, twins

Array = np.ndarray
INSIDE = 1 - 1e-6  # of half a side. A centre on an edge is outside


class SameBlocks:
    """A block stays if its centre is within its earlier block, or the other way round.

    A plan with nothing placed or blocked may also be turned, and shifted to the same centre.
    """

    def __init__(self, problem: BlockProblem) -> None:
        self._problem, self.masses = problem, np.zeros(problem.n)
        if isinstance(problem, FloorProblem):
            is_own = np.isin(np.arange(problem.n), list(problem.placed)) * np.arange(
                1, problem.n + 1
            )
            own = coded(problem.areas, problem.max_aspect, problem.min_side, is_own)
            self._fixtures = np.array([*problem.placed.values(), *problem.blocked]).reshape(-1, 4)
            if not len(self._fixtures):
                self.masses = problem.areas / problem.areas.sum()
        else:
            assert isinstance(problem, RowProblem)
            own = coded(problem.lengths)
        self.kinds = twins(coded(problem.flow, rule_table(problem)), own)

    def nearest_image(self, earlier: Array, answer: Array) -> Array:
        images = [self._shifted(image, answer) for image in self.images(earlier, answer)]
        return max(images, key=lambda image: self.stays(image, answer).sum())

    def stays(self, image: Array, answer: Array) -> Array:
        from scipy.optimize import linear_sum_assignment

        old, new = image[None], answer[:, None]
        steps = np.abs(2 * (old[..., :2] - new[..., :2]) + old[..., 2:] - new[..., 2:])
        is_near = (steps <= INSIDE * old[..., 2:]).all(axis=2) | (
            steps <= INSIDE * new[..., 2:]
        ).all(axis=2)
        is_near &= self.kinds[:, None] == self.kinds
        return np.asarray(is_near[linear_sum_assignment(is_near, maximize=True)])

    def _shifted(self, image: Array, answer: Array) -> Array:
        old, new = (self.masses @ (each[:, :2] + each[:, 2:] / 2) for each in (image, answer))
        return np.asarray(image + np.r_[new - old, 0, 0])

    def images(self, plan: Array, answer: Array) -> Iterator[Array]:
        """Yield a plan's mirror images. Where they are many, only those near `answer`."""
        problem = self._problem
        if isinstance(problem, RowProblem):
            orders = problem.orders_of(plan)
            for order in _row_orders(problem, plan, answer):
                for step in (1, -1):
                    yield problem.blocks_of([orders[row][::step] for row in order])
            return
        assert isinstance(problem, FloorProblem)
        count = len(problem.placed)
        for flips in itertools.product([False, True], repeat=3):
            moved = _mirrored(self._fixtures, problem.floor, *flips)
            is_kept = np.isclose(moved[:, None], self._fixtures).all(axis=2)
            may_turn = not (flips[2] and len(moved)) or problem.floor[0] == problem.floor[1]
            if (
                may_turn
                and is_kept.diagonal()[:count].all()
                and is_kept[count:, count:].any(axis=1).all()
            ):
                yield _mirrored(plan, problem.floor, *flips)


def _mirrored(
    blocks: Array, floor: tuple[float, float], across: bool, up: bool, turned: bool
) -> Array:
    corners = np.where([across, up], floor - blocks[:, :2] - blocks[:, 2:], blocks[:, :2])
    return np.c_[corners, blocks[:, 2:]][:, [1, 0, 3, 2] if turned else slice(None)]


def _row_orders(problem: RowProblem, plan: Array, answer: Array) -> list[list[int]]:
    """Return the ways to renumber the rows. Without an aisle any will do, so the best is sought."""
    from scipy.optimize import linear_sum_assignment

    rows = list(range(problem.rows))
    if problem.aisle:
        return [rows, rows[::-1]]
    if problem.rows <= 3:
        return list(map(list, itertools.permutations(rows)))
    shared = np.zeros((problem.rows, problem.rows))
    np.add.at(shared, (problem.rows_of(answer), problem.rows_of(plan)), 1)
    return [rows, linear_sum_assignment(shared, maximize=True)[1].tolist()]

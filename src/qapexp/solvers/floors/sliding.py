"""A linear programme that slides and reshapes the blocks of a plan with free floor.

Each pair of blocks keeps the axis along which it is furthest apart. The result need not slice.
"""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, milp
from scipy.sparse import coo_array, vstack

from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.obstacles import as_corners, overlaps
from qapexp.problem.pair_rules import Relation
from qapexp.solvers.blocks.judging import BlockTerms, as_blocks, as_shapes

Array = np.ndarray
_ROUNDS, _WORTH_A_ROUND = 6, 3e-4  # the share of the goal that the last one must have gained
_NEAR_WIDTHS = np.array([0.9, 0.97, 1, 1.03, 1.11])


def sliding_work(problem: FloorProblem, terms: BlockTerms) -> float:
    return 0.01 + 6e-6 * (problem.n + len(terms.amounts) / 3) ** 1.8


def slid(problem: FloorProblem, terms: BlockTerms, blocks: Array) -> Array:
    """Return a lawful plan that is no worse."""
    goal = problem.cost(blocks)
    for _ in range(_ROUNDS):
        trial = _Programme(problem, terms, blocks).solved()
        if trial is None or (gain := goal - problem.cost(trial)) <= 0 or problem.breach(trial):
            break
        blocks, goal = trial, goal - gain
        if gain < _WORTH_A_ROUND * abs(goal):
            break
    return blocks


class _Programme:
    """Its variables are a table of shapes, in which the obstacles follow the departments.

    After those come the lengths of the flows, across and then up.
    """

    def __init__(self, problem: FloorProblem, terms: BlockTerms, blocks: Array) -> None:
        self._problem, self._terms, obstacles = problem, terms, problem.obstacles
        self._corners = np.r_[as_corners(blocks), obstacles]
        self._shapes = as_shapes(
            np.c_[self._corners[:, :2], self._corners[:, 2:] - self._corners[:, :2]]
        )
        self._count = count = len(self._corners)
        self._width = 4 * count + 2 * len(terms.amounts)
        self._gaps = -overlaps(self._corners, self._corners)
        self._is_held = np.ones(count, bool)  # a block with a notch stays as it is
        has_notch = (self._gaps[:, problem.n :].max(axis=2) < -problem.tolerance).any(axis=1)
        self._is_held[problem.movable] = has_notch[problem.movable]
        # Shrinking a block to its exact area could open a gap that a rule forbids.
        self._is_rigid = self._is_held.copy()
        self._is_rigid[
            terms.pairs[np.isin(terms.relations, [Relation.TOGETHER, Relation.AT_MOST])]
        ] = True
        self._rows: list[tuple[Any, Array]] = []

    def solved(self) -> Array | None:
        problem, count, free = self._problem, self._count, np.flatnonzero(~self._is_rigid)
        low = np.r_[self._shapes.ravel(), np.zeros(self._width - 4 * count)]
        high = np.r_[self._shapes.ravel(), np.full(self._width - 4 * count, np.inf)]
        loose = np.flatnonzero(~self._is_held)
        for axis in (0, 1):
            centre, half = axis * count + loose, (2 + axis) * count + loose
            low[centre], high[centre] = 0, problem.floor[axis]
            self._at_most(0, (-1, centre), (1, half))
            self._at_most(problem.floor[axis], (1, centre), (1, half))
            self._keep_apart(axis)
            self._keep_rules(axis)
        low[2 * count + free], high[2 * count + free] = self._keep_areas(free)
        low[3 * count + free], high[3 * count + free] = 0, np.inf
        costs = self._costs()
        matrices, limits = zip(*self._rows, strict=True)
        rows = LinearConstraint(vstack(matrices).tocsr(), -np.inf, np.concatenate(limits))
        if (found := milp(costs, bounds=(low, high), constraints=rows).x) is None:
            return None
        shapes = found[: 4 * count].reshape(4, count)[:, : problem.n]
        blocks, heights = as_blocks(shapes), problem.areas[free] / 2 / shapes[2, free]
        blocks[:, :2] *= blocks[:, :2] > problem.tolerance
        blocks[free, 3] = heights  # the chords had left each a little too high
        return blocks

    def _at_most(self, limits: Any, *terms: tuple[Any, Array]) -> None:
        """Add rows, each of which sums one factor times one variable from each of the terms."""
        height = len(terms[0][1])
        factors = np.concatenate([np.broadcast_to(factor, height) for factor, _ in terms])
        ends = np.tile(np.arange(height), len(terms)), np.concatenate([each[1] for each in terms])
        matrix = coo_array((factors * 1.0, np.array(ends, np.int32)), (height, self._width))
        self._rows.append((matrix, np.broadcast_to(limits, height)))

    def _gap_at_least(self, axis: int, near: Array, far: Array, gap: Any, sign: int = 1) -> None:
        centre, half = axis * self._count, (2 + axis) * self._count
        terms = (
            (sign, centre + near),
            (-sign, centre + far),
            (sign, half + near),
            (sign, half + far),
        )
        self._at_most(-sign * gap, *terms)

    def _keep_apart(self, axis: int) -> None:
        centres, gaps = self._shapes[axis], self._gaps
        before = (gaps.argmax(axis=2) == axis) & (centres[:, None] < centres)
        has_area = self._shapes[2:].min(axis=0) > 0
        before &= np.outer(has_area, has_area) & (gaps[..., axis] > -self._problem.tolerance)
        is_implied = before.astype(np.float32) @ before.astype(np.float32) > 0
        near, far = np.nonzero(before & ~is_implied & ~np.outer(self._is_held, self._is_held))
        self._gap_at_least(axis, near, far, 0)

    def _keep_rules(self, axis: int) -> None:
        """A gap that must be wide gets no narrower, and one that must be narrow no wider."""
        terms, centres = self._terms, self._shapes[axis]
        one, other = terms.pairs.T
        near, far = np.where(centres[one] < centres[other], [one, other], [other, one])
        gaps = self._gaps[one, other, axis]
        is_wide = np.isin(terms.relations, [Relation.APART, Relation.AT_LEAST])
        kept = is_wide & (gaps > 0)
        self._gap_at_least(axis, near[kept], far[kept], gaps[kept])
        for ends in [(near, far), (far, near)]:
            self._gap_at_least(
                axis, ends[0][~is_wide], ends[1][~is_wide], gaps[~is_wide].clip(0), -1
            )

    def _keep_areas(self, free: Array) -> tuple[Array, Array]:
        """Keep half heights above chords of their hyperbola, and return the half widths' range."""
        problem, now = self._problem, self._shapes[2, free]
        quarters, least = problem.areas[free] / 4, problem.least_sides()[free] / 2
        low = np.minimum(now, np.maximum(least, 2 * quarters / problem.floor[1]))
        high = np.maximum(now, quarters / np.maximum(least, 2 * quarters / problem.floor[0]))
        widths = np.c_[np.geomspace(low, high, 7).T, now[:, None] * _NEAR_WIDTHS]
        widths = np.sort(widths.clip(low[:, None], high[:, None]))
        slopes = quarters[:, None] / widths[:, 1:] / widths[:, :-1]
        levels, owners = slopes * (widths[:, 1:] + widths[:, :-1]), free.repeat(slopes.shape[1])
        count = self._count
        self._at_most(
            -levels.ravel(), (-slopes.ravel(), 2 * count + owners), (-1, 3 * count + owners)
        )
        return low, high

    def _costs(self) -> Array:
        """A flow that repels counts by its present direction, and so does a straight line."""
        terms, count, costs = self._terms, self._count, np.zeros(self._width)
        one, other = terms.ends.T.astype(np.int64)
        steps = self._shapes[:2, one] - self._shapes[:2, other]
        shares = (
            np.abs(steps) / (np.hypot(*steps) + 1e-300)
            if terms.is_straight
            else np.ones_like(steps)
        )
        for axis in (0, 1):
            lengths = 4 * count + axis * len(one) + np.arange(len(one))
            weights, ends = (
                terms.amounts * shares[axis].clip(0.3),
                (axis * count + one, axis * count + other),
            )
            costs[lengths] = weights.clip(0)
            for sign in (1, -1):
                self._at_most(0, (sign, ends[0]), (-sign, ends[1]), (-1, lengths))
                np.add.at(costs, ends[sign < 0], sign * weights.clip(max=0) * np.sign(steps[axis]))
        return costs

"""The population of slicing trees. A code is a tree's tokens and its leaves' areas."""

import math

import numpy as np

from qapexp.problem.blocks.floor import FloorProblem
from qapexp.solvers.blocks.annealing import BlockAnnealing, CoolingRecipe, Walk, usual_change
from qapexp.solvers.blocks.judging import (
    BEST,
    NO_COST,
    BlockTerms,
    Pace,
    as_blocks,
    as_shapes,
    new_draft,
    terms_of,
)
from qapexp.solvers.core import Setting
from qapexp.solvers.evolving.breeding import ChildRequest, Member
from qapexp.solvers.floors.cutting import NOW, Hall, SlicingTree
from qapexp.solvers.floors.moves import MOVES_A_TOKEN, enter, sweep
from qapexp.solvers.floors.sliding import slid, sliding_work

Array = np.ndarray
_SWEEPS = 150  # of a whole cooling, for each leaf
_HOT, _COLD = 0.25, 0.02  # of a usual change. The first is also times the root of n
_REHEAT = (0.15, 0.6)
_FILLERS = 0.25  # for each department
_LITTLE = 2e-3  # of the floor. With less free, one filler is enough, and nothing can slide
_MOST_PATCHES = 4096


class _TreeWalk:
    def __init__(
        self, search: "FloorAnnealing", terms: BlockTerms, code: Array, price: float
    ) -> None:
        length, hall = search.length, search.hall
        self._terms, self._hall, self._best = terms, hall, code[: length + search.leaves].copy()
        self._tree = SlicingTree(
            tokens=np.array([code[:length]] * 2, np.int64),
            sizes=np.zeros((2, length), np.int64),
            cells=np.zeros((2, length, 5)),
            areas=self._best[length:].copy(),
            where=np.full(search.leaves, -1),
            edges=np.zeros((2, 2 * len(hall.obstacles) + 2)),
            patches=np.zeros(_MOST_PATCHES, bool),
            stack=np.zeros(_MOST_PATCHES, np.int64),
        )
        self._tree.cells[NOW, 0, 2:4] = search.problem.floor
        self.draft = new_draft(terms, as_shapes(search.fixtures), price)
        enter(terms, hall, self._tree, self.draft, self._best)

    def sweep(self, sweeps: int, pace: Pace, seed: int) -> None:
        sweep(self._terms, self._hall, self._tree, self.draft, self._best, sweeps, pace, seed)

    def code(self) -> Array:
        is_lawful = self.draft.figures[BEST] < NO_COST
        return self._best if is_lawful else np.r_[self._tree.tokens[NOW], self._tree.areas]


class FloorAnnealing(BlockAnnealing):
    """A member is a code, followed by the blocks that it gives after any sliding."""

    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        problem = setting.instance.posed
        assert isinstance(problem, FloorProblem)
        super().__init__(setting, rng, problem)
        self.problem, count, free = problem, len(problem.movable), problem.free_area
        self._is_roomy = free > _LITTLE * problem.usable_area
        fillers = 3 + int(_FILLERS * count) + min(len(problem.obstacles), 4)
        self._fillers = (
            fillers if self._is_roomy else int(free > 1e-9 * problem.usable_area or not count)
        )
        self.leaves, self.length = problem.n + self._fillers, 2 * (count + self._fillers) - 1
        aspects = np.where(problem.max_aspect, problem.max_aspect, np.inf)
        self.hall = Hall(problem.obstacles, aspects, problem.min_side.copy(), problem.tolerance)
        self.fixtures = np.zeros((problem.n, 4))
        self.fixtures[list(problem.placed)] = np.reshape(list(problem.placed.values()), (-1, 4))
        self._best: Member | None = None
        terms = terms_of(problem, math.sqrt(problem.areas.mean()) or 1.0)
        moves, change = MOVES_A_TOKEN * self.length, usual_change(terms)
        each = (
            3e-7 + 8e-9 * count * (1 + min(len(problem.obstacles), 10)) + 5e-9 * len(terms.limits)
        )
        hot, sweeps = _HOT * change * math.sqrt(problem.n), _SWEEPS * (count + self._fillers)
        self.prepare(
            terms, CoolingRecipe(sweeps, moves * each, moves, hot, _COLD * change, _REHEAT)
        )

    def walk(self, terms: BlockTerms, code: Array, price: float) -> Walk:
        return _TreeWalk(self, terms, code, price)

    def new_code(self, rng: np.random.Generator) -> Array:
        return self._code_near(rng.random((self.problem.n, 2)), rng)

    def members_for(self, answer: Array) -> list[Member]:
        if self._best and np.array_equal(self.to_instance(self._best.places), answer):
            return [self._best]
        return [self.member(self._code_near(self.problem.centres(answer), self.rng))]

    def member(self, places: Array) -> Member:
        found = super().member(places)
        return (
            self._with_blocks(found, self.to_instance(places))
            if len(places) == len(found.places)
            else found
        )

    def member_of(self, walk: Walk, request: ChildRequest | None = None) -> Member:
        found, blocks = super().member_of(walk), as_blocks(walk.draft.best)
        blocks[:, :2] = blocks[:, :2].clip(min=0)
        blocks[list(self.problem.placed)] = self.fixtures[list(self.problem.placed)]
        if request and not found.overload and self._may_slide(request):
            with request.stages.timed("slide"):
                blocks = slid(self.problem, self.terms, blocks)
        if self.problem.unlike and not found.overload:
            found.overload = self.problem.unlike.too_near(blocks) is not None
        return self._with_blocks(found, blocks)

    def to_instance(self, places: Array) -> Array:
        return places[self.length + self.leaves :].reshape(-1, 4)

    def hand_over(self, best: Member) -> Array:
        self._best = best
        return super().hand_over(best)

    def _with_blocks(self, member: Member, blocks: Array) -> Member:
        places = np.r_[member.places[: self.length + self.leaves], blocks.ravel()]
        return Member(
            places, member.cost if member.overload else self.problem.cost(blocks), member.overload
        )

    def _may_slide(self, request: ChildRequest) -> bool:
        work = sliding_work(self.problem, self.terms)
        return self._is_roomy and work < min(
            2 * request.work + 0.02, request.allowance.work_left / 3, 1
        )

    def _code_near(self, points: Array, rng: np.random.Generator) -> Array:
        """Return a tree of nearly square blocks that lie as the points do, amid the fillers."""
        problem, fillers = self.problem, np.arange(self.problem.n, self.leaves)
        areas = np.r_[
            problem.areas, np.full(len(fillers), problem.free_area / max(1, len(fillers)))
        ]
        tokens, size = list[int](), np.array(problem.floor)
        for filler in fillers[: len(fillers) - (not len(problem.movable))].tolist():
            axis = int(size.argmax())
            tokens += [-1 - axis - 2 * int(rng.integers(2)), filler]
            size[axis] -= areas[filler] / size[1 - axis]

        def halve(members: Array, size: Array) -> list[int]:
            if len(members) == 1:
                return [int(members[0])]
            members = members[np.argsort(points[members, (axis := int(size.argmax()))])]
            shares = areas[members].cumsum()[:-1] / areas[members].sum()
            count = int(np.abs(shares - 0.5).argmin()) + 1
            near, far = size.copy(), size.copy()
            near[axis], far[axis] = (
                size[axis] * shares[count - 1],
                size[axis] * (1 - shares[count - 1]),
            )
            return [-1 - axis, *halve(members[:count], near), *halve(members[count:], far)]

        return np.r_[
            tokens, halve(problem.movable if len(problem.movable) else fillers[-1:], size), areas
        ]

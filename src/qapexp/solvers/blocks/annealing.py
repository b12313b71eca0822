"""A population of plans, whose members are reheated and cooled again."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.blocks.sameness import SameBlocks
from qapexp.problem.sameness import Unlike
from qapexp.solvers.blocks.judging import (
    BEST,
    FAULTY,
    FLOW,
    NO_COST,
    BlockTerms,
    Draft,
    Pace,
    as_shapes,
)
from qapexp.solvers.capacitated.room import new_seed
from qapexp.solvers.core import Setting
from qapexp.solvers.evolving.breeding import Birth, ChildRequest, Member
from qapexp.solvers.evolving.evolution import Evolution

Array = np.ndarray
PREPARING = "the search for floors and rows"
_WORK_AT_ONCE, _UNTIMED_WORK = 3e-3, 0.5  # of a stretch, and of a cooling without a time budget
_TIME_SHARE = 0.45  # of the time that is left, which one cooling may take
_FIRST_PRICE = 10.0  # in heats
_ADAPTING = 300.0  # the rise of a price's logarithm over a cooling in which its fault never ends
_LAWFUL = 0.3  # the share of the sweeps that should end with a lawful plan
_QUENCHES = 8  # of a few sweeps each, at steeply rising prices, for a plan that is still unlawful
_SEEKING_WORK, _SEEKING_ROUNDS = 0.04, 6  # for a first answer


class CoolingRecipe(NamedTuple):
    """How one kind of walk is cooled."""

    sweeps: int  # of a whole cooling
    sweep_work: float
    evaluations: int  # in a sweep
    hot: float
    cold: float
    reheat: tuple[float, float]  # how far down the cooling a child begins


class Walk(Protocol):
    """One plan under way. A *code* is the array from which a plan is laid out."""

    draft: Draft

    def sweep(self, sweeps: int, pace: Pace, seed: int) -> None: ...

    def code(self) -> Array:
        """Return that of the best lawful plan, or else of the present one."""


class BlockAnnealing(Evolution):
    size, patience = 8, 20
    terms: BlockTerms
    recipe: CoolingRecipe

    def __init__(self, setting: Setting, rng: np.random.Generator, problem: BlockProblem) -> None:
        super().__init__(setting, rng, 2e-4 + 3e-8 * problem.n**2, 1000 * problem.n)

    def prepare(self, terms: BlockTerms, recipe: CoolingRecipe) -> None:
        if not self.setting.stop.is_time_alone:
            most = max(100, int(_UNTIMED_WORK / recipe.sweep_work))
            recipe = recipe._replace(sweeps=min(recipe.sweeps, most))
        if unlike := self.instance.posed.unlike:
            terms = _shunning(terms, unlike)
            slower = 1 + len(terms.shunned) * min(self.instance.n, 50) / 150
            recipe = recipe._replace(sweep_work=recipe.sweep_work * slower)
        self.terms, self.recipe = terms, recipe
        self.least_evaluations = (1 + 3 * _QUENCHES) * recipe.evaluations
        code = self.new_code(np.random.default_rng(0))
        with compiling(PREPARING):
            self.walk(terms, code, 1.0).sweep(0, Pace(1.0, 1.0, 1.0, 1.0), 1)

    def new_code(self, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def walk(self, terms: BlockTerms, code: Array, price: float) -> Walk:
        raise NotImplementedError

    def member_of(self, walk: Walk, request: ChildRequest | None = None) -> Member:
        """Return a walk's best as a member. With a `request`, more work may go into it."""
        figures = walk.draft.figures
        if figures[BEST] < NO_COST:
            return Member(walk.code(), float(figures[BEST]), 0)
        return Member(walk.code(), float(figures[FLOW]), int(figures[FAULTY]))

    def member(self, places: Array) -> Member:
        return self.member_of(self.walk(self.terms, places, 1.0))

    def default_iterations(self) -> int:
        """Return about three seconds' work, or less for a small problem."""
        work = self.recipe.sweeps * self.recipe.sweep_work
        return int(np.clip(0.7 / work, 2, 4 * self.instance.n))

    def first_answer(self) -> Array | None:
        """Return any lawful plan, if a short search that ignores the flows finds one."""
        terms = self.terms._replace(amounts=self.terms.amounts[:0])
        sweeps = int(np.clip(_SEEKING_WORK / self.recipe.sweep_work, 5, 2000))
        for _ in range(_SEEKING_ROUNDS):
            walk = self.walk(terms, self.new_code(self.rng), 1.0)
            walk.sweep(sweeps, Pace(0.02, 0.1 ** (1 / sweeps), 1.05, 1.0, True), new_seed(self.rng))
            if not (found := self.member(walk.code())).overload:
                return self.instance.repaired(self.to_instance(found.places))
        return None

    def child(self, request: ChildRequest) -> Birth:
        recipe, rng, parents = self.recipe, request.rng, request.parents
        begin = rng.uniform(*recipe.reheat) if parents else 0.0
        code = parents[0].places if parents else self.new_code(rng)
        walk = self.walk(self.terms, code, _FIRST_PRICE * self._heat(begin))
        walk.draft.figures[BEST] = NO_COST  # so that the child is not its parent again
        affordable = request.evaluations // recipe.evaluations - 3 * _QUENCHES
        sweeps = max(1, min(int((1 - begin) * recipe.sweeps), affordable))
        at_once = min(int(_WORK_AT_ONCE / recipe.sweep_work), sweeps // 12)
        for start, end, count in request.stretches(sweeps, at_once, _TIME_SHARE):
            first, last = (begin + (1 - begin) * at for at in (start, end))
            yield self._stretch(request, walk, count, self._pace(first, last, count))
        for _ in range(_QUENCHES):
            yield self._stretch(request, walk, 3, Pace(0.0, 1.0, 2.0, 1.0))
            if not walk.draft.figures[FAULTY]:
                break
        return self.member_of(walk, request)

    def _stretch(self, request: ChildRequest, walk: Walk, sweeps: int, pace: Pace) -> float:
        with request.stages.timed("anneal"):
            walk.sweep(sweeps, pace, new_seed(request.rng))
        request.evaluated += sweeps * self.recipe.evaluations
        return sweeps * self.recipe.sweep_work

    def _heat(self, progress: float) -> float:
        return float(self.recipe.hot * (self.recipe.cold / self.recipe.hot) ** progress)

    def _pace(self, start: float, end: float, sweeps: int) -> Pace:
        heat, rise = self._heat(start), min(_ADAPTING * (end - start) / sweeps, 0.3)
        fall = math.exp(-rise * (1 - _LAWFUL) / _LAWFUL / math.sqrt(self.instance.n))
        return Pace(heat, (self._heat(end) / heat) ** (1 / sweeps), math.exp(rise), fall)


def _shunning(terms: BlockTerms, unlike: Unlike) -> BlockTerms:
    sameness, n = unlike.sameness, len(terms.weights)
    assert isinstance(sameness, SameBlocks)
    images = [as_shapes(image) for each in unlike.earlier for image in sameness.images(each, each)]
    twins = np.arange(n)
    for kind in np.unique(sameness.kinds):
        twins[sameness.kinds == kind] = np.roll(np.flatnonzero(sameness.kinds == kind), 1)
    shunned = np.unique(np.reshape(images, (-1, 4, n)), axis=0)
    return terms._replace(
        shunned=shunned, masses=sameness.masses, twins=twins, most_alike=n - unlike.least
    )


def usual_change(terms: BlockTerms) -> float:
    """Return about what it changes to exchange two neighbours, as a measure for the heats."""
    spread = np.linalg.norm(terms.weights - terms.weights.mean(axis=1, keepdims=True), axis=1)
    return float(spread.mean() or 1.0) * terms.unit

"""What `quadratic_assignment` does without a budget: a few times SciPy's work, by counting it."""

from typing import NamedTuple

import numpy as np

from qapexp.problem.instance import Instance
from qapexp.problem.measures import measures_of
from qapexp.problem.model import model_of
from qapexp.problem.problem import Problem
from qapexp.solvers import estimates
from qapexp.solvers.auto.case import QUICK
from qapexp.solvers.auto.mean_field import annealed
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.stop import Stop

Array = np.ndarray
_LEAST_WORK = 0.03  # in seconds on two ordinary cores, as all estimates are
_STEPS, _FEWEST_STEPS, _MOST_STARTS = 100, 16, 3  # of the mean field
_MOVE_WORK = 1e-6  # whatever the size, with its share of the work on the host


class QuickStart(NamedTuple):
    answers: list[Array]
    evaluations: int | None  # that are left for `auto`. None leaves the end to it


def quick_start(problem: Problem, rng: np.random.Generator) -> QuickStart:
    """Anneal the mean field of a dense problem. A matching or a placement needs no budget."""
    instance = Instance.of(problem)
    plan, measures = make_plan(instance, Stop()), measures_of(instance)
    if measures.free < 2 or "hybrid" not in plan or "relaxation" in plan:
        return QuickStart([], None)
    work, answers = _work(instance), []
    if measures.free > QUICK:
        left = work / 2 if estimates.hybrid(measures) < work else 0
        step = estimates.mean_field_step(measures.free, 1 + measures.one_way)
        affordable, model = (work - left) / step, model_of(instance)
        count = int(np.clip(affordable / _STEPS, 1, _MOST_STARTS))
        steps = int(np.clip(affordable / count, _FEWEST_STEPS, 3 * _STEPS))
        work, answers = left, [model.expand(annealed(model, steps, rng)) for _ in range(count)]
    each = 2 * estimates.cell(measures.wide, measures.one_way) + _MOVE_WORK / measures.free**2
    return QuickStart(answers, int(work / each))


def _work(instance: Instance) -> float:
    """SciPy takes up to 30 steps, but stops after one if either matrix has equal row sums."""
    tables, n = (instance.flows.table, instance.distances.table), instance.free
    is_regular = any(np.allclose(sums := each.sum(axis=1), sums[0]) for each in tables)
    return max(_LEAST_WORK, (1 if is_regular else 30) * (1e-7 * n**2 + 1.5e-10 * n**3))

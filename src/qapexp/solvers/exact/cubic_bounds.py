"""Bounds that take cubic time: no assignment is better than they are."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from qapexp.problem.instance import Instance
from qapexp.problem.model import Folded, fold_pins
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.storage import Dense

TOLERANCE = 1e-9  # of the goal, by which another may be better than an optimal one of floats
Estimate = tuple[float, float]  # a bound as computed in floats, and the most that this may be off


def is_affordable(problem: Problem) -> bool:
    """Whether the problem is small enough for full tables and cubic time."""
    full = isinstance(problem.flows, Dense) and isinstance(problem.distances, Dense)
    return problem.n_locations <= (2048 if full else 512)


def reaches(problem: Problem, bound: Goal, goal: Goal) -> bool:
    """Whether the bound shows that `goal` is optimal."""
    left = bound - goal if problem.maximize else goal - bound
    return left <= (0 if problem.is_integer else TOLERANCE * abs(goal))


def closest(problem: Problem, *bounds: Callable[[Instance], Goal]) -> Goal:
    """Return the closest of these bounds on the cost, as a bound on the problem's goal."""
    instance = Instance.of(problem)
    return instance.goal(max(bound(form) for form in instance.for_bounds() for bound in bounds))


def gilmore_lawler(problem: Problem) -> Goal:
    return closest(problem, functools.partial(_bound, _gilmore_lawler))


def projected_eigenvalues(problem: Problem) -> Goal:
    """Hadley, Rendl and Wolkowicz's bound. On large geometric problems it is the closer one."""
    return closest(problem, functools.partial(_bound, _projected))


def _bound(method: Callable[[Folded, np.ndarray], Estimate], instance: Instance) -> Goal:
    folded = fold_pins(instance)
    if len(folded.flow) < 2:  # there is no choice
        return folded.constant + _singles(folded, folded.flow.dtype).sum().item()
    cost, error = method(folded, folded.barred(instance))
    return folded.constant + (math.ceil(cost - error) if instance.is_integer else cost - error)


def _singles(folded: Folded, kind: Any = np.float64) -> np.ndarray:
    own = np.outer(folded.flow.diagonal().astype(kind), folded.distance.diagonal().astype(kind))
    return np.asarray(folded.linear + own)


def _least_assignment(costs: np.ndarray, barred: np.ndarray) -> float:
    from scipy.optimize import linear_sum_assignment  # slow to import

    return float(costs[linear_sum_assignment(np.where(barred, np.inf, costs))].sum())


def _gilmore_lawler(folded: Folded, barred: np.ndarray) -> Estimate:
    n = len(barred)
    others, singles = ~np.eye(n, dtype=bool), _singles(folded)
    flows, distances = (
        np.sort(each[others].reshape(n, n - 1)).astype(np.float64) for each in folded[:2]
    )
    # At best, a facility's heaviest flows go over its location's shortest distances.
    least = flows @ distances[:, ::-1].T + singles
    scale = np.abs(flows).sum() * np.abs(distances).max() + n * np.abs(singles).max()
    return _least_assignment(least, barred), 1e-15 * n * scale


def _projected(folded: Folded, barred: np.ndarray) -> Estimate:
    n = len(barred)
    a, b = (each.astype(np.float64) * ~np.eye(n, dtype=bool) for each in folded[:2])
    singles, norms = _singles(folded), np.linalg.norm(a) * np.linalg.norm(b)
    # The antisymmetric parts meet only each other, and cost at least this.
    skew = -np.linalg.norm(a - a.T) * np.linalg.norm(b - b.T) / 4
    a, b = (a + a.T) / 2, (b + b.T) / 2
    across = np.linalg.qr(np.column_stack([np.ones(n), np.eye(n, n - 1)]))[0][:, 1:]
    spectra = [np.linalg.eigvalsh(across.T @ each @ across) for each in (a, b)]
    linear = _least_assignment(singles + 2 / n * np.outer(a.sum(axis=1), b.sum(axis=1)), barred)
    total = spectra[0] @ spectra[1][::-1] + linear - a.sum() * b.sum() / n**2 + skew
    return float(total), float(1e-13 * n * (norms + np.abs(singles).max()))

"""The bounds that are computed after a run, when someone asks for one."""

import functools
from weakref import WeakKeyDictionary

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.guest import filters_kept
from qapexp.host.threads import one_blas_thread
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.snapshot import snapshot_of
from qapexp.solvers.exact.cubic_bounds import (
    closest,
    gilmore_lawler,
    is_affordable,
    projected_eigenvalues,
)
from qapexp.solvers.exact.limits import splitting_seconds

_ASCENT_CELLS = 3e7  # about 0.2 s
_MOST_ASCENDED = 32  # locations, above which that is too few rounds to gain much
_SEMIDEFINITE = range(9, 33)  # free locations. With fewer, a proof takes no longer
_SPLITTING_SECONDS = 0.4
_MOST_PROJECTED = 1024
_known: WeakKeyDictionary[Problem, Goal | None] = WeakKeyDictionary()  # by snapshot


@filters_kept()
def cheap_bound(problem: Problem) -> Goal | None:
    """Return the closest quick bound. There is none under capacities, or for a large problem."""
    if (
        problem.capacities
        or problem.layers
        or problem.criteria
        or isinstance(problem, BlockProblem)
    ):
        return None
    if (snapshot := snapshot_of(problem)) not in _known:
        _known[snapshot] = _best_bound(problem) if is_affordable(problem) else None
    return _known[snapshot]


@filters_kept()
def postponed_bound(problem: Problem, best: np.ndarray, work: float) -> Goal:
    """Return the bound from the proof that a run left out, so as not to wait for the compiler."""
    from qapexp.solvers.exact.prover import Prover

    prover = Prover(instance := Instance.of(problem), best, workers=2)
    sum(prover.attempt(work))
    return instance.goal(prover.bound())


def semidefinite_bound(problem: Problem, iterations: int) -> Goal:
    """Return the doubly non-negative bound. At least three locations must be free."""
    return closest(problem, functools.partial(_semidefinite, iterations))


def _semidefinite(iterations: int, instance: Instance) -> Goal:
    with compiling("the bound"):
        from qapexp.solvers.exact.root import BEYOND, Root
        from qapexp.solvers.exact.semidefinite.certificate import prepare
        from qapexp.solvers.exact.semidefinite.lifted import Lifted
        from qapexp.solvers.exact.semidefinite.node import STRETCH, Node, Relaxation
    prepare()
    root = Root(instance)
    relaxation = Relaxation(Node((), -BEYOND, root.barred), Lifted.of(*root.costs()))
    with one_blas_thread():  # more gain little, and lose much if the cores are busy
        for _ in range(-(-iterations // STRETCH)):
            relaxation.advance(BEYOND)
    return root.cost_for(relaxation.node.bound)


def _ascent(instance: Instance) -> Goal:
    with compiling("the bound"):
        from qapexp.solvers.exact.root import Root  # Numba is slow to import

        return Root(instance).bound(rounds=min(50, int(_ASCENT_CELLS / instance.free**4)))


def _iterations(free: int) -> int:
    return min(40, max(12, int(_SPLITTING_SECONDS / splitting_seconds(free))))


def _best_bound(problem: Problem) -> Goal:
    free, bounds = problem.n_locations - len(problem.fixed), [gilmore_lawler(problem)]
    if free <= _MOST_PROJECTED:
        bounds.append(projected_eigenvalues(problem))
    if 2 <= free <= _MOST_ASCENDED:
        bounds.append(closest(problem, _ascent))
    if free in _SEMIDEFINITE:
        bounds.append(semidefinite_bound(problem, _iterations(free)))
    return min(bounds) if problem.maximize else max(bounds)

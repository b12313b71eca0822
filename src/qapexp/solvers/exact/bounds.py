"""The bounds that are computed after a run, when someone asks for one."""

from weakref import WeakKeyDictionary

from qapexp.host.compiling import compiling
from qapexp.host.guest import filters_kept
from qapexp.host.threads import one_blas_thread
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.exact.cubic_bounds import gilmore_lawler, is_affordable, projected_eigenvalues
from qapexp.solvers.exact.limits import splitting_seconds

_ASCENT_CELLS = 3e7  # about 0.2 s
_MOST_ASCENDED = 32  # locations, above which that is too few rounds to gain much
_SEMIDEFINITE = range(9, 33)  # free locations. With fewer, a proof takes no longer
_SPLITTING_SECONDS = 0.4
_MOST_PROJECTED = 1024
_known: WeakKeyDictionary[Problem, Goal | None] = WeakKeyDictionary()


@filters_kept()
def cheap_bound(problem: Problem) -> Goal | None:
    """None for a problem that is too large for any, and under capacities, where none holds."""
    if problem.capacities:
        return None
    if problem not in _known:
        _known[problem] = _best_bound(problem) if is_affordable(problem) else None
    return _known[problem]


@filters_kept()
def postponed_bound(problem: Problem, goal: Goal, work: float) -> Goal:
    """From the attempt at a proof that a run left out, so as not to wait for the compiler."""
    from qapexp.solvers.exact.prover import Prover

    prover = Prover(problem, goal, workers=2, found=lambda _: None)
    prover.start(lambda: False)
    prover.attempt(work, lambda: False)
    return prover.bound()


def semidefinite_bound(problem: Problem, iterations: int) -> Goal:
    """Without any answer to compare with. At least three locations must be free."""
    with compiling("the bound"):
        from qapexp.solvers.exact.root import BEYOND, Root
        from qapexp.solvers.exact.semidefinite.certificate import prepare
        from qapexp.solvers.exact.semidefinite.lifted import Lifted
        from qapexp.solvers.exact.semidefinite.node import STRETCH, Node, Relaxation
    prepare()
    root = Root(problem)
    relaxation = Relaxation(Node((), -BEYOND, root.barred), Lifted.of(*root.costs()))
    with one_blas_thread():  # more gain little, and lose much if the cores are busy
        for _ in range(-(-iterations // STRETCH)):
            relaxation.advance(BEYOND, lambda: None)
    return root.goal_for(relaxation.node.bound)


def _iterations(free: int) -> int:
    return min(40, max(12, int(_SPLITTING_SECONDS / splitting_seconds(free))))


def _best_bound(problem: Problem) -> Goal:
    free, bounds = problem.n_locations - len(problem.fixed), [gilmore_lawler(problem)]
    if free <= _MOST_PROJECTED:
        bounds.append(projected_eigenvalues(problem))
    if 2 <= free <= _MOST_ASCENDED:
        with compiling("the bound"):
            from qapexp.solvers.exact.root import Root  # Numba is slow to import

            bounds.append(Root(problem).bound(rounds=min(50, int(_ASCENT_CELLS / free**4))))
    if free in _SEMIDEFINITE:
        bounds.append(semidefinite_bound(problem, _iterations(free)))
    return min(bounds) if problem.maximize else max(bounds)

"""`front`: the trade-off between two or three criteria."""

from collections.abc import Sequence
from typing import Any

from qapexp.errors import QapError
from qapexp.problem.criteria import with_criteria
from qapexp.problem.problem import Problem
from qapexp.solvers.fronts.front import Front
from qapexp.solvers.solve import solve


def front(
    criteria: Sequence[Problem | str] | Problem,
    *,
    seconds: float | None = None,
    seed: int = 0,
    **options: Any,
) -> Front:
    """Find the answers that no other beats on every criterion.

    Args:
        criteria: Two or three problems on the same facilities and locations. The rules and
            capacities that one of them has hold for all. With `initial`, "moves" may stand for one.
            Or one problem that `load` has given several criteria.
        seconds: A time budget.
        seed: A whole number from 0.
        options: Any others of `solve`, such as `initial`, `max_moves` or `checkpoint`.

    Raises:
        QapError: If the criteria do not fit together, or as `solve` does.
    """
    if isinstance(criteria, list | tuple):
        criteria = with_criteria(criteria)
    if not (isinstance(criteria, Problem) and criteria.criteria):
        raise QapError("front needs a list of two or three problems.")
    found = solve(criteria, seconds=seconds, seed=seed, **options).front
    assert found
    return found

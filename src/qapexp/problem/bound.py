"""The Gilmore–Lawler bound."""

import numpy as np

from qapexp.problem.model import build_model
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.squares import Dense


def is_affordable(problem: Problem) -> bool:
    """The bound takes full tables and cubic time, which a sparse problem's search does not."""
    full = isinstance(problem.flows, Dense) and isinstance(problem.distances, Dense)
    return problem.n_locations <= (2048 if full else 512)


def gilmore_lawler(problem: Problem) -> Goal:
    """No assignment has a lower goal than this, or a higher one when maximising."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    model = build_model(problem)
    n = model.n
    if n < 2:
        return problem.cost(model.expand(np.arange(n)))
    others = ~np.eye(n, dtype=bool)
    flows, distances = (
        np.sort(matrix[others].reshape(n, n - 1)).astype(np.float64)
        for matrix in (model.flow, model.distance)
    )
    # At best, a facility's heaviest flows go over its location's shortest distances.
    least = flows @ distances[:, ::-1].T + model.linear
    least += np.outer(model.flow.diagonal(), model.distance.diagonal())
    scale = n * np.abs(least).max()
    if problem.rules:
        least[: len(model.facilities)][
            problem.rules.barred[np.ix_(model.facilities, model.locations)]
        ] = np.inf
    total = least[linear_sum_assignment(least)].sum()
    margin = scale * 1e-12 if scale >= 2**52 else 0  # beyond that, float sums round
    return model.goal(int(total - margin))

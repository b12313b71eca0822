"""A start for problems whose linear cost outweighs their flows."""

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import may_stop
from qapexp.problem.model import completed, unfolded
from qapexp.problem.problem import Problem

_SURELY_QUICK = 10**8  # n² m, for a linear assignment at its worst
_SCATTERED = 0.5  # of the facilities have favourites that differ, if the assignment is quick too


def linear_start(problem: Problem) -> np.ndarray:
    assert problem.linear is not None
    facilities, locations = (
        completed(np.array(list(taken), np.int64), count)[len(problem.fixed) :]
        for taken, count in [
            (problem.fixed, problem.n),
            (problem.fixed.values(), problem.n_locations),
        ]
    )
    costs = problem.linear[np.ix_(facilities, locations)] * (-1.0 if problem.maximize else 1.0)
    scattered = len(np.unique(costs.argmin(axis=1))) >= _SCATTERED * len(costs)
    # SciPy's assignment cannot be interrupted, and takes cubic time if all want the same places.
    exact = scattered or len(costs) * costs.size <= _SURELY_QUICK
    return unfolded(problem, facilities, locations, _best(costs) if exact else _greedy(costs))


def _best(costs: np.ndarray) -> np.ndarray:
    with compiling("the linear start"):  # SciPy is slow to import
        from scipy.optimize import linear_sum_assignment
    return np.asarray(linear_sum_assignment(costs)[1])


def _greedy(costs: np.ndarray) -> np.ndarray:
    """Those who have most to lose choose first."""
    places, taken = np.empty(len(costs), np.int64), np.zeros(costs.shape[1])
    for facility in np.argsort(-np.ptp(costs, axis=1), kind="stable"):
        may_stop()
        places[facility] = (costs[facility] + taken).argmin()
        taken[places[facility]] = np.inf
    return places

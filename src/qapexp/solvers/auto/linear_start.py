"""A start for problems whose linear cost outweighs their flows."""

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import may_stop
from qapexp.problem.instance import Instance, completed
from qapexp.problem.model import unfolded
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps

_SURELY_QUICK = 10**8  # n² m, for a linear assignment at its worst
_SCATTERED = 0.5  # of the facilities have favourites that differ, if the assignment is quick too


class LinearStart(Searcher):
    finished = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        with self.stages.timed("place"):
            places = linear_start(self.instance)
        yield Step(places=places)


def linear_start(instance: Instance) -> np.ndarray:
    linear, pins = instance.penalised.linear, instance.pins
    assert linear is not None
    facilities, locations = (
        completed(np.array(list(taken), np.int64), count)[len(pins) :]
        for taken, count in [(pins, instance.n), (pins.values(), instance.m)]
    )
    costs = linear[np.ix_(facilities, locations)].astype(np.float64)
    scattered = len(np.unique(costs.argmin(axis=1))) >= _SCATTERED * len(costs)
    # SciPy's assignment cannot be interrupted, and takes cubic time if all want the same places.
    exact = scattered or len(costs) * costs.size <= _SURELY_QUICK
    return unfolded(
        instance, facilities, locations, _best(costs) if exact else greedy_assignment(costs)
    )


def _best(costs: np.ndarray) -> np.ndarray:
    with compiling("the linear start"):  # SciPy is slow to import
        from scipy.optimize import linear_sum_assignment
    return np.asarray(linear_sum_assignment(costs)[1])


def greedy_assignment(costs: np.ndarray) -> np.ndarray:
    """Let each facility take its best free location. Those with most to lose choose first."""
    places, taken = np.empty(len(costs), np.int64), np.zeros(costs.shape[1])
    for facility in np.argsort(-np.ptp(costs, axis=1), kind="stable"):
        may_stop()
        places[facility] = (costs[facility] + taken).argmin()
        taken[places[facility]] = np.inf
    return places

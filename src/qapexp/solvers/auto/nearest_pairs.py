"""A start for few flows in a space without geometry: put every flow on one of the shortest ways.

That is graph matching, of the flows' pattern with as many of the nearest pairs.
"""

import math
from dataclasses import replace

import numpy as np

from qapexp.problem.model import build_objective
from qapexp.problem.problem import Problem
from qapexp.solvers.monitor import Monitor
from qapexp.solvers.relax.matcher import run_relax
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Statistics, Task

_FEW = 0.1  # the share of pairs with a flow, at most
_SURPLUS = 2  # the nearest pairs may be this many times as many, where distances tie
_STEPS = 1500
_CONVINCING = 0.85  # of the flows, which chance alone does not put on the shortest ways


def patterns(problem: Problem) -> Problem | None:
    """The two graphs, with the flows in either matrix. None if there are no such."""
    if (
        problem.maximize
        or problem.linear is not None
        or problem.rules
        or problem.n != problem.n_locations
    ):
        return None
    apart = ~np.eye(problem.n, dtype=bool)
    for order in (1, -1):
        flow, distance = (problem.flow, problem.distance)[::order]
        flows = (flow + flow.T > 0) & apart
        if 0 < (count := int(flows.sum())) <= _FEW * flow.size and flow.min() >= 0:
            both_ways = distance + distance.T
            nearest = (both_ways <= np.partition(both_ways[apart], count - 1)[count - 1]) & apart
            if nearest.sum() <= _SURPLUS * count:
                return Problem(*(flows, nearest)[::order], fixed=problem.fixed, maximize=True)
    return None


def match_patterns(task: Task, seconds: float) -> tuple[np.ndarray | None, Statistics]:
    """The problem's permutation, if it convinces. The problem must have `patterns`."""
    monitor, graphs = task.monitor, patterns(task.objective.problem)
    assert graphs is not None
    objective = build_objective(graphs)
    flows = min(int(graphs.flow.sum()), int(graphs.distance.sum()))
    stop = Stop(_STEPS, None if math.isinf(seconds) else seconds, flows)
    own = Monitor(objective, stop, lambda *_: monitor.expired())
    statistics = run_relax(
        replace(task, objective=objective, monitor=own, initial=None, open_ended=False, odds=None)
    )
    convincing = objective.goal(own.cost) >= _CONVINCING * flows
    return objective.expand(own.permutation) if convincing else None, statistics

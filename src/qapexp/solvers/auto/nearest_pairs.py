"""A start for few flows in a space without geometry: put every flow on one of the shortest ways.

That is graph matching, of the flows' pattern with as many of the nearest pairs.
"""

import numpy as np

from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem

_FEW = 0.1  # the share of pairs with a flow, at most
_SURPLUS = 2  # the nearest pairs may be this many times as many, where distances tie


def patterns(instance: Instance) -> Problem | None:
    """Return the two graphs, with the flows in either matrix, or None if there are no such."""
    if instance.linear is not None or instance.rules or instance.n != instance.m:
        return None
    apart = ~np.eye(instance.n, dtype=bool)
    for order in (1, -1):
        flow, distance = (instance.flows.table, instance.distances.table)[::order]
        flows = (flow + flow.T > 0) & apart
        if 0 < (count := int(flows.sum())) <= _FEW * flow.size and flow.min() >= 0:
            both_ways = distance + distance.T
            nearest = (both_ways <= np.partition(both_ways[apart], count - 1)[count - 1]) & apart
            if nearest.sum() <= _SURPLUS * count:
                return Problem(*(flows, nearest)[::order], fixed=instance.pins, maximize=True)
    return None

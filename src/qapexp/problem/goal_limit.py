"""How large a goal can become, which decides the arithmetic."""

import numpy as np


def goal_bound(flow: np.ndarray, distance: np.ndarray, linear: np.ndarray | None) -> float:
    """A bound on the absolute sum of the terms of any goal."""
    f, d = np.abs(flow, dtype=np.float64), np.abs(distance, dtype=np.float64)
    with np.errstate(over="ignore"):
        return limit_from_extents((f.max(), f.sum()), (d.max(), d.sum()), linear)


def limit_from_extents(
    flows: tuple[float, float], distances: tuple[float, float], linear: np.ndarray | None
) -> float:
    """Return a bound on any goal, from each matrix's largest absolute entry and their sum."""
    with np.errstate(over="ignore", invalid="ignore"):
        bound = min(flows[1] * distances[0], flows[0] * distances[1])
        if linear is not None:
            bound += np.abs(linear, dtype=np.float64).max(axis=1).sum()
    return float(bound) * (1 + 1e-12)

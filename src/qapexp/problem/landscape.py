"""The 2-opt landscape of a problem, as in the paper's Figure 1."""

from dataclasses import dataclass

import numpy as np

from qapexp.problem.model import Model, build_model
from qapexp.problem.problem import Problem

MAX_N = 256


@dataclass(frozen=True)
class Landscape:
    steps: int
    neighbours: list[list[float]]  # the change in goal for every swap
    walk: list[float]  # the goals of its first steps
    autocorrelation: list[float]  # by lag
    correlation_length: float | None


def _deltas(model: Model, p: np.ndarray, r: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return for each k what swapping r[k] and s[k] adds to the cost of permutation p[k]."""
    k = np.arange(len(p))
    q = p.copy()
    q[k, r], q[k, s] = p[k, s], p[k, r]
    f, d = model.flow.astype(np.float64), model.distance

    def share(x: np.ndarray) -> np.ndarray:
        total = np.zeros(len(x))
        for i in (r, s):
            here = x[k, i][:, None]
            total += (f[i] * d[here, x] + f.T[i] * d[x, here]).sum(axis=1) + model.linear[
                i, x[k, i]
            ]
            total -= sum(f[i, j] * d[x[k, i], x[k, j]] for j in (r, s))  # counted twice
        return total

    return (share(q) - share(p)) * model.instance.cost_of_goal(float(model.scale))


def measure_landscape(problem: Problem, centre: np.ndarray, steps: int, seed: int) -> Landscape:
    """The change in goal for every swap of `centre`, and the autocorrelation of a random walk."""
    model, rng = build_model(problem), np.random.default_rng(seed)
    n, here = model.n, model.restrict(centre)
    others = np.arange(n)
    around = [_deltas(model, np.tile(here, (n, 1)), np.full(n, r), others) for r in range(n)]

    here, changes = rng.permutation(n), []
    for done in range(0, steps, 4096):
        r = rng.integers(n, size=min(4096, steps - done))
        s = (r + rng.integers(1, n, len(r))) % n
        visited = np.empty((len(r), n), np.int64)
        for k, (i, j) in enumerate(zip(r, s, strict=True)):
            visited[k] = here
            here[i], here[j] = here[j], here[i]
        changes.append(_deltas(model, visited, r, s))
    walk = np.cumsum(np.concatenate(changes))
    goals = walk - walk[-1] + float(model.goal(model.cost(here)))
    walk -= walk.mean()
    variance = float(walk @ walk) or 1.0
    lags = range(min(2 * n, steps - 1) + 1)
    correlation = [float(walk[lag:] @ walk[: steps - lag]) / variance for lag in lags]
    length = float(-1 / np.log(correlation[1])) if 0 < correlation[1] < 1 else None
    return Landscape(steps, np.array(around).tolist(), goals[:1000].tolist(), correlation, length)

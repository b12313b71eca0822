"""`auto` beside the solvers that it chooses from, on problems of many shapes."""

import os
import warnings

import numpy as np

import qapexp
from benchmarks.common import Bench, show
from benchmarks.generated import Shape, drawn

_SECONDS = 2
# The swarm has no local search, and `exact` is the hybrid at these sizes.
_RIVALS = ("hybrid", "tabu", "tempering", "relax", "multilevel")
_TABLES_UP_TO = 2000  # locations; beyond that, the first three make no move in the time
_SIZES = [5, 8, 12, 20, 30, 40, 50, 60, 80, 100, 120, 150, 200, 250, 300, 400, 500, 700, 1000]
_LARGE = [1500, 2000, 3000, 5000]
# Holes that users have met.
_LISTED = [
    Shape("uniform", 50, "grid", 3000),
    Shape("uniform", 5, "grid", 3000),
    Shape("uniform", 50, "points", 3000),
    Shape("mesh", 2500, "grid", 2500, "maximise"),
]


def _mean_costs(bench: Bench, problem: qapexp.Problem) -> dict[str, float]:
    """Of `auto` and of its best rival, which the first seed picks. Lower is better."""

    def cost(solver: str, seed: int) -> float:
        goal = bench.solve(problem, solver, seconds=_SECONDS, seed=seed).goal
        return -goal if problem.maximize else goal

    rivals = _RIVALS[3:] if problem.n_locations > _TABLES_UP_TO else _RIVALS
    first = {solver: cost(solver, 0) for solver in rivals}
    rival = min(first, key=first.__getitem__)
    return {
        "auto": float(np.mean([cost("auto", seed) for seed in range(bench.seeds)])),
        rival: float(np.mean([first[rival], *(cost(rival, k) for k in range(1, bench.seeds))])),
    }


def _scale(shape: Shape, problem: qapexp.Problem, best: float) -> float:
    """The best cost, or its distance from a random one's if a goal can be 0 or negative."""
    if shape.flows != "signed" and shape.places not in ("graph", "copy"):
        return abs(best)
    rng, sign = np.random.default_rng(0), -1 if problem.maximize else 1
    goals = [problem.cost(rng.permutation(problem.n_locations)[: problem.n]) for _ in range(20)]
    return float(abs(sign * np.mean(goals) - best))


def shapes(bench: Bench) -> None:
    """QAPEXP_SHAPES draws another set."""
    seed, rows = int(os.environ.get("QAPEXP_SHAPES", "0")), []
    for shape in _LISTED + drawn(sorted(2 * _SIZES + _SIZES[5:] + _LARGE), seed):
        with warnings.catch_warnings(action="ignore"):
            costs = _mean_costs(bench, problem := shape.build(seed))
        rival, best = list(costs.items())[1]
        behind = 100 * (costs["auto"] - best) / (_scale(shape, problem, best) or 1)
        print(f"{shape!s:<48} {behind:6.1f}% behind {rival}", flush=True)
        rows.append(behind)
    bench.at_least(f"of {len(rows)} within 1%, in %", 100 * np.mean(np.array(rows) <= 1), 90)
    bench.at_most("the most behind, %", max(rows), 5)


def spares(bench: Bench) -> None:
    flow = Shape("uniform", 50, "grid", 64).build().flow
    goals = [
        bench.solve(qapexp.load(flow=flow, topology=grid), "auto", seconds=_SECONDS).goal
        for grid in ("grid:50x60", "grid:8x8")
    ]
    bench.at_most("50 full flows on 50x60, over the same on 8x8", goals[0] / goals[1], 1)


def probes(bench: Bench) -> None:
    """Unrelated full matrices, in which neither a probe nor a pilot finds anything."""
    rows = []
    for n in (50, 100, 150, 200, 300, 400):
        problem, shares = Shape("uniform", n, "uniform", n).build(), []
        for seed in range(bench.seeds):
            details = bench.solve(problem, "auto", seconds=_SECONDS, seed=seed).details
            shares.append(100 * details.get("probe_seconds", 0) / _SECONDS)
        rows.append([n, np.median(shares)])
    show({"n": "d", "% of the budget": ".1f"}, rows)
    bench.at_most("share of the probes, %", max(row[1] for row in rows), 10)

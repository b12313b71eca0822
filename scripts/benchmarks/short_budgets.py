"""Calls of milliseconds, and `quadratic_assignment` beside SciPy's."""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

import qapexp
from benchmarks.common import Bench, show

_RANDOM_SIZES = (30, 100, 300, 1000)
_NAMES = "nug30 tai100a tai100b sko100a wil100 esc128 tho150 tai150b tai256c"


def _with_seconds(call: Callable[[], Any]) -> tuple[float, float]:
    began = time.perf_counter()
    return call().fun, time.perf_counter() - began


def scipy_swap(bench: Bench) -> None:
    """Goals are the worst of the seeds, in % above SciPy's. The largest size has one seed."""
    rng, rows = np.random.default_rng(0), []
    pairs = {f"random {n}": tuple(rng.random((2, n, n))) for n in _RANDOM_SIZES}
    pairs |= {p.name: (p.flow, p.distance) for p in map(qapexp.load, _NAMES.split())}
    for name, pair in pairs.items():
        ours, seeds = partial(qapexp.quadratic_assignment, *pair), 1 if name[-4:] == "1000" else 3
        theirs = partial(scipy.optimize.quadratic_assignment, *pair)
        goal, seconds = np.median([_with_seconds(theirs) for _ in range(seeds)], axis=0)
        with warnings.catch_warnings(action="ignore"):
            ours(options={"seconds": 0.2})  # which compiles
            equal = max(ours(options={"seconds": seconds, "rng": k}).fun for k in range(seeds))
        usual = np.array([_with_seconds(partial(ours, options={"rng": k})) for k in range(seeds)])
        excess = 100 * (np.array([equal, usual[:, 0].max()]) / goal - 1)
        rows.append([name, len(pair[0]), seconds, *excess, np.median(usual[:, 1])])
    columns = {"instance": "", "n": "d", "SciPy's s": ".3f", "in its time, %": ".2f"}
    show(columns | {"by default, %": ".2f", "our s": ".3f"}, rows)
    bench.at_most("excess in SciPy's time, %", max(r[3] for r in rows if r[1] >= 100), 0)
    bench.at_most("excess by default, %", max(row[4] for row in rows), 0)
    share = max(row[5] / max(0.1, 10 * row[2]) for row in rows)
    bench.at_most("default time over ten times SciPy's, or 0.1 s", share, 1)


def instants(bench: Bench) -> None:
    rows = []
    for seconds in (0.002, 0.005, 0.02):
        for name in ("nug12", "tai30b"):
            problem = qapexp.load(name)
            runs = [bench.solve(problem, "auto", seconds=seconds, seed=k) for k in range(21)][1:]
            settled = np.mean([_is_a_local_optimum(problem, each.permutation) for each in runs])
            taken, gap = np.median([[r.seconds, r.gap_percent] for r in runs], axis=0)
            rows.append([name, 1e3 * seconds, 1e3 * taken, gap, 100 * settled])
    show({"instance": "", "ms": "g", "taken": ".1f", "gap %": ".2f", "local optima %": "g"}, rows)
    bench.at_least("least share of local optima, %", min(row[4] for row in rows), 100)


def _is_a_local_optimum(problem: qapexp.Problem, places: np.ndarray) -> bool:
    def swapped(i: int, j: int) -> np.ndarray:
        other = places.copy()
        other[[i, j]] = places[[j, i]]
        return other

    goals = (problem.cost(swapped(i, j)) for i in range(problem.n) for j in range(i))
    return min(goals) >= problem.cost(places)

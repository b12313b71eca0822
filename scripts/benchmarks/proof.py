"""Proofs of optimality: relabelled, with no best-known value, and beside a general solver."""

import time

import numpy as np

import qapexp
from benchmarks.common import Bench, show
from qapexp.reading.qaplib import NOT_IN_WHEEL, catalogue, local_file

_GENERAL_SECONDS = 10


def _relabelled(least: int, most: int) -> dict[str, qapexp.Problem]:
    found = {}
    for name, entry in catalogue().items():
        if least <= entry.n <= most and (name not in NOT_IN_WHEEL or local_file(name)):
            known, rng = qapexp.load(name), np.random.default_rng(0)
            p, q = rng.permutation(entry.n), rng.permutation(entry.n)
            found[name] = qapexp.Problem(known.flow[p][:, p], known.distance[q][:, q])
    return found


def _highs(problem: qapexp.Problem, seconds: float) -> tuple[bool, float]:
    """SciPy's HiGHS on Adams and Johnson's model: whether it proved, and its seconds."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    n, f, d = problem.n, problem.flow, problem.distance
    i, j, k, m = np.nonzero(np.triu(f + f.T != 0, 1)[:, :, None, None] & ~np.eye(n, dtype=bool))
    costs = np.r_[
        np.outer(f.diagonal(), d.diagonal()).ravel(), f[i, j] * d[k, m] + f[j, i] * d[m, k]
    ]
    # For each pair with a flow, its y's add up to either facility's x.
    links, rows = np.unique(np.r_[(i * n + j) * n + k, (j * n + i) * n + m], return_inverse=True)
    x, y = np.arange(n * n), np.tile(np.arange(len(i)), 2) + n * n
    cells = np.r_[rows, np.arange(len(links))], np.r_[y, links // n**2 * n + links % n]
    linked = coo_array(
        (np.r_[np.ones(len(y)), -np.ones(len(links))], cells), (len(links), len(costs))
    )
    assigned = coo_array(
        (np.ones(2 * n * n), (np.r_[x // n, n + x % n], np.r_[x, x])), (2 * n, len(costs))
    )
    began = time.perf_counter()
    found = milp(
        costs,
        integrality=np.arange(len(costs)) < n * n,
        bounds=Bounds(0, 1),
        constraints=[LinearConstraint(linked, 0, 0), LinearConstraint(assigned, 1, 1)],
        options={"time_limit": seconds, "mip_rel_gap": 0},
    )
    seconds = time.perf_counter() - began
    assert found.status or round(found.fun) == qapexp.solve(problem, "exact").goal
    return found.status == 0, seconds


def _prove(bench: Bench, name: str, problem: qapexp.Problem, seconds: float) -> qapexp.Result:
    result = bench.solve(problem, "exact", seconds=seconds)
    assert not result.optimal or result.goal == catalogue()[name].best_known, name
    return result


def proof(bench: Bench) -> None:
    rows = []
    for name, problem in _relabelled(1, 16).items():
        result = _prove(bench, name, problem, 60)
        proved, theirs = (
            _highs(problem, _GENERAL_SECONDS) if problem.n <= 12 and bench.scipy else (None, 0)
        )
        general = None if proved is None else f"{theirs:.1f}" if proved else "not proved"
        rows.append(
            [
                name,
                problem.n,
                result.seconds if result.optimal else np.inf,
                result.details["nodes"],
                general,
            ]
        )
    show(
        {
            "instance": "",
            "n": "d",
            "s": ".3f",
            "nodes": ",d",
            f"HiGHS, s of {_GENERAL_SECONDS}": "",
        },
        rows,
    )
    for size, limit in [(12, 0.5), (16, 10)]:
        bench.at_most(
            f"longest proof up to n = {size}, s",
            max(row[2] for row in rows if row[1] <= size),
            limit,
        )


def long_proofs(bench: Bench) -> None:
    rows = []
    for name, problem in _relabelled(17, 20).items():
        result = _prove(bench, name, problem, 300)
        rows.append(
            [name, result.seconds, result.details["nodes"], 100 * (1 - result.bound / result.goal)]
        )
        print(*rows[-1], flush=True)
    show({"instance": "", "s": ".1f", "nodes": ",d", "gap left %": ".2f"}, rows)
    bench.at_least(
        "proved in 5 minutes, n = 17 to 20, %", 100 * np.mean([not row[3] for row in rows]), 75
    )

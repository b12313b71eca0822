"""Proofs of optimality: relabelled, with no best-known value, and beside a general solver."""

import time

import numpy as np

import qapexp
from benchmarks.common import Bench, show
from qapexp.reading.qaplib import NOT_IN_WHEEL, catalogue, local_file
from qapexp.solvers.exact.bounds import semidefinite_bound
from qapexp.solvers.exact.limits import MOST_BOUNDED, splitting_seconds

_GENERAL_SECONDS = 10
# The most that each bound may be below the optimum, in %. Those with n = 40 are only reported.
_BOUNDED = {"nug30": 5, "tho30": 5, "kra30a": 5, "tai30a": 7, "tho40": None, "tai40a": None}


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


def _below(result: qapexp.Result, name: str, seconds: float = np.inf) -> float:
    """How far the bound was below the published value after so long, in %."""
    best = catalogue()[name].best_known
    proved = [point.goal for point in result.bound_curve if point.seconds <= seconds]
    return float(100 * (1 - (result.bound if seconds == np.inf else proved[-1]) / best))


def long_proofs(bench: Bench) -> None:
    """A run that is not over within 30 s is made again with only that budget."""
    rows = []
    for name, problem in _relabelled(17, 20).items():
        result = _prove(bench, name, problem, 300)
        short = result if result.seconds < 30 else _prove(bench, name, problem, 30)
        seconds = result.seconds if result.optimal else np.inf
        rows.append([name, seconds, result.details["nodes"], _below(short, name)])
        print(*rows[-1], flush=True)
    show({"instance": "", "s": ".1f", "nodes": ",d", "% below, 30 s": ".2f"}, rows)
    bench.at_most("widest bound after 30 s, %", max(row[3] for row in rows), 5)
    bench.at_least("proved in 300 s, of 18", sum(row[1] < np.inf for row in rows), 16)


def bounds(bench: Bench) -> None:
    problems, rows = _relabelled(30, 40), []
    for name in _BOUNDED:
        result = _prove(bench, name, problems[name], 60)
        rows.append([name, *(_below(result, name, seconds) for seconds in (15, 30, np.inf))])
    show({"instance": "", "% below, 15 s": ".2f", "30 s": ".2f", "60 s": ".2f"}, rows)
    for row, limit in zip(rows, _BOUNDED.values(), strict=True):
        if limit:
            bench.at_most(f"{row[0]}, % below after 60 s", row[-1], limit)


def valid_bounds(bench: Bench) -> None:
    """All of QAPLIB that the semidefinite bound takes, after few iterations and after more."""
    passing = count = 0
    for name, problem in _relabelled(1, MOST_BOUNDED).items():
        most = int(np.clip(1 / splitting_seconds(problem.n), 4, 200))
        found = [semidefinite_bound(problem, iterations) for iterations in {4, most}]
        passing, count = passing + (max(found) > catalogue()[name].best_known), count + 1
    bench.at_most(f"bounds above the published value, of {count} instances", passing, 0)

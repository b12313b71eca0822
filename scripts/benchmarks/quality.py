"""How good `solver=auto` is for its time. A run ends early once it has the best-known value."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import qapexp
from benchmarks.common import Bench, show
from benchmarks.microarrays import border_length, conflict_index
from benchmarks.peers import faq_restarts
from qapexp.host.cores import usable_cores
from qapexp.reading.qaplib import NOT_IN_WHEEL, catalogue, local_file
from qapexp.reading.solution import format_sln

# The least gap in % among public robust tabu search, breakout local search and FAQ codes, after
# 10 s on two AVX-512 cores. Measured once, on another machine.
HARD_TEN = {"tai50a": 0.62, "tai60a": 0.98, "tai80a": 0.94, "tai100a": 1.17, "tai60b": 0.0}
HARD_TEN |= {"tai100b": 0.37, "tai150b": 1.36, "sko100a": 0.08, "wil100": 0.06, "tho150": 0.35}
# Drezner's and Taillard's families built against tabu search: the listed value, and our target gap.
EXTRA = {"dre30": (508, 0), "dre56": (1086, 0), "dre72": (1452, 0), "dre110": (2264, 15)}
EXTRA |= {"tai45e01": (6412, 0), "tai75e01": (14488, 2), "tai175e01": (59732, 2)}
EXTRA |= {"tai343e01": (145862, 5), "tai729e01": (448014, 5)}

PLANTED = {"Inst50": 1840356, "Inst100": 15008994}  # Palubeckis's, with their optima
# Sparse and uneven flows. The values are the best of 3a6f4d1's runs of up to 25 s.
SPARSE = {"evoflow_hyp64": 98983, "evoflow_stf100": 1731100, "treeflow80": 4744, "term125": 136024}
# By the chip's side, references within 0.02% of the best goals that our runs have found.
BORDERS, CONFLICTS = {10: 8484, 12: 12304}, {10: 4823360, 12: 7098400}
BEATABLE = ("tai175e01", "tai343e01", "tai729e01")  # so their runs use all of their time


@contextmanager
def _workers(bench: Bench) -> Iterator[Any]:
    """One process for each core, each with one BLAS thread."""
    with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1"):
        pool = multiprocessing.get_context("spawn").Pool(usable_cores() if bench.scipy else 1)
    with pool:
        pool.starmap(faq_restarts, [(np.eye(2), np.eye(2), 0.5, 0, 0)] * usable_cores(), 1)
        yield pool


def _gaps(bench: Bench, problems: list[qapexp.Problem], seconds: float) -> tuple[np.ndarray, Any]:
    """Ours by instance and seed, and FAQ's mean by instance."""
    ours, faq = np.zeros((2, len(problems), bench.seeds))
    with _workers(bench) as pool:
        for row, original in enumerate(problems):
            best, problem = original.best_known, original
            assert best is not None
            for seed in range(bench.seeds):
                p, q = (np.random.default_rng([seed, k]).permutation(problem.n) for k in (0, 1))
                if bench.disguise:
                    problem = qapexp.Problem(original.distance[p][:, p], original.flow[q][:, q])
                target = None if original.name in (*BEATABLE, *SPARSE) else best
                result = bench.solve(problem, "auto", seconds=seconds, target=target, seed=seed)
                ours[row, seed] = 100 * (result.goal - best) / (best or 1)
                if result.goal < best:
                    places = result.permutation
                    _keep(
                        original, p[np.argsort(places)][np.argsort(q)] if bench.disguise else places
                    )
                if bench.scipy:
                    shared = (problem.flow, problem.distance, seconds, best)
                    jobs = [(*shared, 1000 * seed + k) for k in range(usable_cores())]
                    faq[row, seed] = (
                        100 * (min(pool.starmap(faq_restarts, jobs, 1)) - best) / (best or 1)
                    )
    return ours, faq.mean(axis=1) if bench.scipy else [None] * len(problems)


def _keep(problem: qapexp.Problem, places: np.ndarray) -> None:
    goal = problem.cost(places)
    Path("outputs").mkdir(exist_ok=True)
    Path(f"outputs/{problem.name}-{goal}.sln").write_text(format_sln(goal, places.tolist()))


def _show(names: Any, ours: np.ndarray, faq: Any) -> None:
    columns = {"instance": "", "mean gap %": ".3f", "worst": ".3f", "SciPy FAQ": ".3f"}
    rows = [
        [name, gaps.mean(), gaps.max(), peer]
        for name, gaps, peer in zip(names, ours, faq, strict=True)
    ]
    mean = ["mean", ours.mean(), None, None if faq[0] is None else np.mean(faq)]
    show(columns, [*(row for row in rows if row[2] or len(rows) <= 10), mean])


def hard(bench: Bench) -> None:
    ours, faq = _gaps(bench, [qapexp.load(name) for name in HARD_TEN], 10)
    _show(HARD_TEN, ours, faq)
    bench.at_most("mean gap of the hard ten, %", ours.mean(), 0.11)
    behind = (ours.mean(axis=1) > list(HARD_TEN.values())).sum()
    bench.at_most("instances behind the best public peer", behind, 0)


def _listed_gaps(bench: Bench, values: dict[str, int], seconds: float) -> np.ndarray | None:
    """By instance and seed, of instances that are not in QAPLIB."""
    if not all(map(local_file, values)):
        print(f"skipped: put {'.dat, '.join(values)}.dat in a folder of QAPEXP_DATA")
        return None
    problems = [qapexp.load(local_file(name), best_known=best) for name, best in values.items()]
    ours, faq = _gaps(bench, problems, seconds)
    _show(values, ours, faq)
    return ours


def planted(bench: Bench) -> None:
    if (ours := _listed_gaps(replace(bench, seeds=max(5, bench.seeds)), PLANTED, 10)) is not None:
        for name, gaps in zip(PLANTED, ours, strict=True):
            bench.at_most(f"mean gap of {name}, %", gaps.mean(), 0.05)


def sparse(bench: Bench) -> None:
    if (ours := _listed_gaps(replace(bench, seeds=max(5, bench.seeds)), SPARSE, 2)) is not None:
        bench.at_most("mean gap of the four, %", ours.mean(), 1.5)


def microarrays(bench: Bench) -> None:
    problems = [border_length(*each) for each in BORDERS.items()]
    problems += [conflict_index(*each) for each in CONFLICTS.items()]
    ours, faq = _gaps(bench, problems, 10)
    _show([problem.name for problem in problems], ours, faq)
    bench.at_most("mean gap of the layouts, %", ours.mean(), 0.5)


def host(bench: Bench) -> None:
    """What a run spends outside the kernels, and on preparing searches, where those are brief."""
    shares = {}
    for name in ("tai60b", "tai150b", "sko100a", "tho150"):
        runs = [bench.solve(qapexp.load(name), "auto", seconds=2, seed=k) for k in range(5)]
        outside = [1 - sum(run.kernel_seconds.values()) / run.seconds for run in runs]
        preparing = [run.kernel_seconds["prepare"] / run.seconds for run in runs]
        shares[name] = 100 * np.median([outside, preparing], axis=1)
    columns = {"instance": "", "outside the kernels, %": ".1f", "prepare, %": ".1f"}
    show(columns, [[name, *each] for name, each in shares.items()])
    bench.at_most("tai60b's time outside the kernels, %", shares["tai60b"][0], 25)


def extra(bench: Bench) -> None:
    ours = _listed_gaps(bench, {name: best for name, (best, _) in EXTRA.items()}, 10)
    for (name, (_, limit)), gaps in () if ours is None else zip(EXTRA.items(), ours, strict=True):
        bench.at_most(f"mean gap of {name}, %", gaps.mean(), limit)


def longer(bench: Bench) -> None:
    """60 s beside 10 s, with the same seeds, on the instances that 10 s do not finish."""
    names = ["tai50a", "tai60a", "tai80a", "tai100a", "tai150b", "tho150"]
    problems = [qapexp.load(name) for name in names]
    problems += [
        qapexp.load(name, best_known=EXTRA[name][0]) for name in BEATABLE if local_file(name)
    ]
    alone = replace(bench, scipy=False)
    short, long = (_gaps(alone, problems, seconds)[0].mean(axis=1) for seconds in (10, 60))
    rows = [[problem.name, *gaps] for problem, *gaps in zip(problems, short, long, strict=True)]
    show({"instance": "", "mean gap %, 10 s": ".3f", "60 s": ".3f"}, rows)
    bench.at_most("instances that are worse after 60 s", (long > short).sum(), 0)


def qaplib(bench: Bench) -> None:
    names = [name for name in catalogue() if name not in NOT_IN_WHEEL]
    ours, faq = _gaps(bench, [qapexp.load(name) for name in names], 2)
    _show(names, ours, faq)
    small = ours[[catalogue()[name].n <= 30 for name in names]]
    print(
        f"{(ours.max(axis=1) <= 0).sum()} of {len(names)} reach the best-known value with every "
        "seed"
    )
    bench.at_least("runs with n ≤ 30 at the best-known value, %", 100 * (small <= 0).mean(), 95)
    bench.at_most(f"mean gap of all {len(names)}, %", ours.mean(), 0.06)

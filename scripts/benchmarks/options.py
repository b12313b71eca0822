"""Alternatives, layers and fronts, on shuffled instances."""

import multiprocessing
import resource
from pathlib import Path
from typing import Any

import numpy as np

import qapexp
from benchmarks import graphs
from benchmarks.common import Bench, show
from benchmarks.quality import HARD_TEN

Array = np.ndarray


def shuffled_criteria(path: Path, seed: int) -> list[qapexp.Problem]:
    criteria, rng = qapexp.load(path).criteria, np.random.default_rng(seed)
    assert criteria
    p, q = (rng.permutation(criteria.known[0].n) for _ in range(2))
    return [qapexp.Problem(each.flow[p][:, p], each.distance[q][:, q]) for each in criteria.known]


def matched(reference: Array, found: Array) -> float:
    """Return the percentage of the reference's points that some point found is as good as."""
    return float(100 * np.mean([(found <= point).all(axis=1).any() for point in reference]))


def _nsga2(criteria: list[qapexp.Problem], seconds: float) -> Any:
    try:
        from pymoo.algorithms.moo.nsga2 import NSGA2
    except ImportError:
        return None
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.termination.max_time import TimeBasedTermination

    class Posed(Problem):
        def _evaluate(self, x: Array, out: dict[str, Any], *_: Any, **__: Any) -> None:
            spans = criteria[0].distance[x[:, :, None], x[:, None, :]]
            out["F"] = np.stack([(each.flow * spans).sum(axis=(1, 2)) for each in criteria], axis=1)

    n, operators = criteria[0].n, {"crossover": OrderCrossover(), "mutation": InversionMutation()}
    method = NSGA2(100, sampling=PermutationRandomSampling(), **operators)
    posed = Posed(n_var=n, n_obj=len(criteria), xl=0, xu=n - 1, vtype=int)
    return minimize(posed, method, TimeBasedTermination(seconds), seed=0).F


def _three_criteria(path: Path) -> list[float]:
    found = qapexp.front(shuffled_criteria(path, 0), seconds=10)
    return [len(found), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20]


def fronts(bench: Bench) -> None:
    try:
        three = graphs.data_file("KC30-3fl-1rl.dat")
    except FileNotFoundError as error:
        return print(f"skipped: {error}")
    rows = []
    for listed in sorted([*three.parent.glob("*.PO"), *three.parent.glob("*.ref")]):
        reference, path = np.loadtxt(listed, ndmin=2)[:, -2:], listed.with_suffix(".dat")
        seconds, shares = 2 if listed.suffix == ".PO" else 10, []
        for seed in range(bench.seeds):
            found = qapexp.front(shuffled_criteria(path, seed), seconds=seconds, seed=seed)
            shares.append(matched(reference, np.array([point.goals for point in found])))
        theirs = _nsga2(shuffled_criteria(path, 0), seconds)
        rows.append(
            [
                path.stem,
                seconds,
                len(reference),
                len(found),
                min(shares),
                None if theirs is None else matched(reference, theirs),
            ]
        )
    show(
        {
            "instance": "",
            "s": "d",
            "reference": "d",
            "ours": "d",
            "worst matched %": ".1f",
            "NSGA-II %": ".1f",
        },
        rows,
    )
    bench.at_least(
        "least share of a KC10 front in 2 s, %", min(r[4] for r in rows if r[1] == 2), 100
    )
    bench.at_least(
        "least share of a larger one in 10 s, %", min(r[4] for r in rows if r[1] > 2), 98
    )
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        points, peak = pool.apply(_three_criteria, [three])
    bench.at_most(f"peak memory with three criteria and {points:,} points, GB", peak, 1)


def alternatives(bench: Bench) -> None:
    rows = []
    for name in HARD_TEN:
        problem = qapexp.load(name)
        runs = [
            [
                bench.solve(problem, "auto", seconds=10, seed=seed, alternatives=k)
                for seed in range(bench.seeds)
            ]
            for k in (1, 5)
        ]
        gaps = [np.mean([each.gap_percent for each in own]) for own in runs]
        rows.append([name, *gaps, np.mean([each.alternatives[4].gap_percent for each in runs[1]])])
    show({"instance": "", "plain gap %": ".3f", "first of five": ".3f", "fifth": ".3f"}, rows)
    bench.at_most("mean loss of the first, points", np.mean([row[2] - row[1] for row in rows]), 0.1)


def layers(bench: Bench) -> None:
    rows = []
    for name, other in [("tai50a", "wil50"), ("tai100a", "sko100a")]:
        one, second = qapexp.load(name), qapexp.load(other)
        two = qapexp.Problem(one.flow, one.distance, layers=[(second.flow, second.distance)])
        runs = [[bench.solve(each, "tabu", seconds=1) for each in (one, two)] for _ in range(3)]
        speeds = np.max([[r.details["moves"] / r.seconds for r in turn] for turn in runs], axis=0)
        rows.append([one.n, *speeds, speeds[1] / speeds[0]])
    show({"n": "d", "moves a second": ",.0f", "with two layers": ",.0f", "ratio": ".2f"}, rows)
    bench.at_least("least ratio of two layers to one", min(row[3] for row in rows), 0.4)

"""Graph matching beside SciPy. A score is a goal over the true pairing's. Graphs are shuffled."""

import multiprocessing
import resource
import time
from typing import Any

import numpy as np
import scipy.optimize

import qapexp
from benchmarks import graphs
from benchmarks.common import Bench, show, timed
from benchmarks.peers import PlainRelaxation
from qapexp.solvers.relax.schedule import BALANCED


def _problem(pair: graphs.Pair) -> qapexp.Problem:
    return qapexp.Problem(pair.first, pair.second, maximize=True)


def _default_call(function: Any, pair: graphs.Pair, seed: int) -> tuple[float, float]:
    a, b = pair.first.toarray(), pair.second.toarray()
    began = time.perf_counter()
    goal = function(a, b, options={"maximize": True, "rng": np.random.default_rng(seed)}).fun
    return goal / pair.reference(), time.perf_counter() - began


def matching(bench: Bench) -> None:
    faint = graphs.correlated(100, 0.03, 0.5, 0)  # takes every path, so all is compiled
    bench.solve(_problem(faint), "auto")
    _default_call(qapexp.quadratic_assignment, faint, 0)
    rows = []
    for name, make in graphs.PAIRS.items():
        try:
            pairs = [make(seed).shuffled(seed) for seed in range(bench.seeds)]
        except FileNotFoundError as error:
            print(f"skipped {name}: {error}")
            continue
        figures = np.array(
            [
                (
                    bench.solve(_problem(pair), "auto", seconds=10, seed=seed).goal
                    / pair.reference(),
                    *_default_call(qapexp.quadratic_assignment, pair, seed),
                    *_default_call(scipy.optimize.quadratic_assignment, pair, seed),
                )
                for seed, pair in enumerate(pairs)
            ]
        )
        budgeted, ours, our_time, theirs, their_time = figures.T
        worst = [(ours - theirs).min(), (our_time / np.maximum(their_time, 2)).max()]
        rows.append(
            [
                name,
                budgeted.min(),
                ours.min(),
                our_time.max(),
                theirs.mean(),
                their_time.mean(),
                *worst,
            ]
        )
    columns = {
        "pair": "",
        "10 s": ".4f",
        "default": ".4f",
        "s": ".1f",
        "SciPy": ".3f",
        "its s": ".1f",
    }
    show(columns, [row[:6] for row in rows])
    bench.at_least("least score in 10 s", min(row[1] for row in rows), 0.995)
    bench.at_least("least score of the default call", min(row[2] for row in rows), 0.98)
    bench.at_least("its least lead over SciPy", min(row[6] for row in rows), 0)
    bench.at_most("its time over SciPy's, or over 2 s", max(row[7] for row in rows), 1)


def faint(bench: Bench) -> None:
    for rho in (0.75, 0.7):
        scores = []
        for seed in range(bench.seeds):
            pair = graphs.correlated(500, 0.008, rho, seed).shuffled(seed)
            scores.append(
                bench.solve(_problem(pair), "auto", seconds=10, seed=seed).goal / pair.reference()
            )
        peer = _default_call(scipy.optimize.quadratic_assignment, pair, 0)[0]
        print(f"er(500, 0.008, {rho}): {np.round(scores, 3)}, SciPy {peer:.3f}")
        if rho == 0.75:
            bench.at_least("least score at 0.75, in 10 s", min(scores), 0.98)


def relaxation(bench: Bench) -> None:
    pair, rounds = graphs.correlated(1000, 0.01, 0.9, 0).shuffled(0), []
    plain = PlainRelaxation(pair.first, pair.second)

    def seconds(steps: int) -> float:
        result = bench.solve(_problem(pair), "relax", iterations=steps)
        return result.seconds - sum(result.kernel_seconds.get(k, 0) for k in ("rounding", "swaps"))

    for _ in range(7):
        # The difference of two runs has the launches in it, but not the set-up.
        ours = (seconds(BALANCED.steps) - seconds(10)) / (BALANCED.steps - 10)
        theirs = timed(lambda: [plain.step(0.3) for _ in range(10)]) / 10
        rounds.append([1e3 * ours, 1e3 * theirs])
    show({"ms a step": ".1f", "NumPy and SciPy": ".1f"}, [list(np.median(rounds, axis=0))])
    bench.at_least("speed-up of a step, n = 1,000", np.median([b / a for a, b in rounds]), 5)


def _alone(name: str, device: str, layout: str) -> tuple[float, float, float, float, float]:
    """In a process of its own, whose peak memory is then this run's."""
    pair = (
        graphs.acm_dblp() if name == "ACM–DBLP" else graphs.correlated(10_000, 0.001, 0.9, 0)
    ).shuffled(0)
    known = np.flatnonzero(pair.truth >= 0)
    problem = qapexp.load(
        first=pair.first, second=pair.second, truth=np.c_[known, pair.truth[known]]
    )
    began = time.perf_counter()
    result = qapexp.solve(problem, device=device, layout=layout)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    score = result.goal / pair.reference() if len(known) == problem.n else np.nan
    return score, result.edges_kept, result.accuracy, seconds, peak * 1024 / 1e9


def large_graphs(bench: Bench) -> None:
    for name in ("er(10000, 0.001, 0.9)", "ACM–DBLP"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                figures = pool.apply(_alone, (name, bench.device.name, bench.device.layout))
            except FileNotFoundError as error:
                print(f"skipped {name}: {error}")
                continue
        columns = {
            "": "",
            "score": ".4f",
            "edges kept": ".1%",
            "accuracy": ".1%",
            "s": ".0f",
            "GB": ".2f",
        }
        show(columns, [[name, *figures]])
        if name.startswith("er"):
            bench.at_least("its score", figures[0], 0.99)
            bench.at_most("its seconds", figures[3], 300)
            bench.at_most("its memory, GB", figures[4], 3)

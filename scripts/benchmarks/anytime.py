"""Whether a long run of `auto` is good whenever it is stopped."""

import numpy as np

import qapexp
from benchmarks.common import Bench, show
from benchmarks.placement import graph_of

_HOUR, _STOPS, _SEEDS = 3600, (2, 8, 30), 5


def _problems() -> dict[str, qapexp.Problem]:
    problems = {name: qapexp.load(name) for name in ("tai100a", "tai150b", "tho150")}
    problems["mesh"] = qapexp.load(flow=graph_of((60, 70), 0), topology="grid:65x65")
    shared = {"topology": "grid:6x6", "imbalance": 0.03}
    return problems | {"capacities": qapexp.load(flow=graph_of((24, 24, 24), 0), **shared)}


def _stopped(bench: Bench, problem: qapexp.Problem, seed: int) -> list[float]:
    """Return the goals that one run of an hour has at each of the stops."""
    result = bench.solve(
        problem,
        "auto",
        seconds=_HOUR,
        seed=seed,
        callback=lambda point, _: point.seconds >= _STOPS[-1],
    )
    return [min(point.goal for point in result.curve if point.seconds <= at) for at in _STOPS]


def anytime(bench: Bench) -> None:
    """The spread is the larger of the two sides' standard deviations over the seeds."""
    rows, seeds = [], range(max(_SEEDS, bench.seeds))
    for name, problem in _problems().items():
        stopped = np.array([_stopped(bench, problem, seed) for seed in seeds])
        given = np.array(
            [
                [bench.solve(problem, "auto", seconds=at / 4, seed=k).goal for at in _STOPS]
                for k in seeds
            ]
        )
        best = problem.best_known or min(stopped.min(), given.min())
        for at, *sides in zip(_STOPS, stopped.T, given.T, strict=True):
            gaps = 100 * (np.array(sides) / best - 1)
            rows.append([name, at, *gaps.mean(axis=1), gaps.std(axis=1, ddof=1).max()])
    gaps = dict.fromkeys(["stopped, gap %", "given a quarter", "spread"], ".3f")
    show({"instance": "", "s": "d"} | gaps, rows)
    behind = sum(stopped > given + spread for _, _, stopped, given, spread in rows)
    bench.at_most(f"of {len(rows)} stopped runs, behind by more than the spread", behind, 0)

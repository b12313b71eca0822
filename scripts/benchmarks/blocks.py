"""Floor plans and rows from the literature, shuffled, and large generated ones."""

import csv
import multiprocessing
import resource
from pathlib import Path

import numpy as np

import qapexp
from benchmarks import graphs
from benchmarks.common import Bench, show

WITHOUT_FREE_FLOOR = ("vC10Ra", "vC10Rs", "vC10Ea", "MB12")


def listed(example: str) -> tuple[Path, list[dict[str, str]]]:
    folder = graphs.data_file(example).parent
    with (folder / "values.csv").open() as table:
        return folder, list(csv.DictReader(table))


def shuffled(known: qapexp.Problem, seed: int) -> qapexp.Problem:
    p = np.random.default_rng(seed).permutation(known.n)
    if isinstance(known, qapexp.RowProblem):
        return qapexp.RowProblem(known.flow[p][:, p], known.lengths[p], known.rows)
    assert isinstance(known, qapexp.FloorProblem)
    return qapexp.FloorProblem(
        known.flow[p][:, p],
        known.areas[p],
        known.floor,
        max_aspect=known.max_aspect[p],
        min_side=known.min_side[p],
        metric="euclidean" if known.is_straight else "rectilinear",
    )


def _gaps(
    bench: Bench, known: qapexp.Problem, best: float, seconds: float, stops: bool
) -> list[float]:
    """A run that `stops` ends at the published value."""
    target = best * (1 + 1e-7) if stops else None
    goals = [
        bench.solve(shuffled(known, seed), "auto", seconds=seconds, seed=seed, target=target).goal
        for seed in range(bench.seeds)
    ]
    return [100 * (goal / best - 1) for goal in goals]


def floors(bench: Bench) -> None:
    try:
        folder, entries = listed("SC30.layout")
    except FileNotFoundError as error:
        return print(f"skipped: {error}")
    rows = []
    for name, best in ((each["name"], float(each["best_known"])) for each in entries):
        known = qapexp.load(folder / f"{name}.txt")
        gaps = _gaps(bench, known, best, 20, stops=name in WITHOUT_FREE_FLOOR)
        rows.append([name, known.n, np.mean(gaps), min(gaps), max(gaps)])
    show({"floor": "", "n": "d", "mean gap %": ".2f", "best": ".2f", "worst": ".2f"}, rows)
    bench.at_most("mean gap of the floors in 20 s, %", np.mean([row[2] for row in rows]), 1)
    bench.at_most("worst gap, %", max(row[4] for row in rows), 5)
    small = max(row[4] for row in rows if row[0] in WITHOUT_FREE_FLOOR)
    bench.at_most("worst gap of the four small ones, %", round(small, 4), 0)


def machine_rows(bench: Bench) -> None:
    try:
        folder, entries = listed("AKV60_1.txt")
    except FileNotFoundError as error:
        return print(f"skipped: {error}")
    rows = []
    for entry in entries:
        known = qapexp.load(folder / f"{entry['name']}.txt", rows=(count := int(entry["rows"])))
        gaps = _gaps(bench, known, float(entry["best_known"]), 2 if count == 1 else 10, stops=True)
        rows.append([entry["name"], count, np.mean(gaps), max(gaps)])
    show({"instance": "", "rows": "d", "mean gap %": ".4f", "worst": ".4f"}, rows)
    bench.at_most("worst gap of a single row in 2 s, %", max(r[3] for r in rows if r[1] == 1), 1e-9)
    several = np.mean([row[2] for row in rows if row[1] > 1])
    bench.at_most("mean gap of several rows in 10 s, %", several, 0.02)


def _solve_large(kind: str) -> list[object]:
    rng, n = np.random.default_rng(0), 150 if kind == "floor" else 1000
    flow, sizes = (
        rng.integers(1, 50, (n, n)) * (rng.random((n, n)) < 4 / n),
        rng.integers(20, 200, n),
    )
    if kind == "floor":
        side, pillars = (
            np.sqrt(sizes.sum() / 0.9),
            [(x, y, 1, 1) for x in (40, 80) for y in (40, 80)],
        )
        problem: qapexp.Problem = qapexp.FloorProblem(
            flow, sizes, (side, side), max_aspect=3, blocked=pillars
        )
    else:
        problem = qapexp.RowProblem(flow, sizes, rows=int(kind[0]))
    result = qapexp.solve(problem, seconds=10)
    assert not problem.breach(result.blocks)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return [kind, n, result.curve[0].seconds, result.goal / result.first_goal, result.seconds, peak]


def large_blocks(bench: Bench) -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.map(_solve_large, ["floor", "1 row", "3 rows"], chunksize=1)
    show(
        {
            "kind": "",
            "n": "d",
            "lawful after s": ".2f",
            "goal over first": ".3f",
            "s": ".1f",
            "GB": ".2f",
        },
        rows,
    )
    bench.at_most("seconds to a lawful answer", max(row[2] for row in rows), 10)
    bench.at_most("peak memory, GB", max(row[5] for row in rows), 1)

"""Large sparse placement, shuffled, with solver=auto and beside Scotch where it is installed."""

import multiprocessing
import resource
import time
from typing import Any

import numpy as np

import qapexp
from benchmarks import graphs
from benchmarks.common import Bench, show
from benchmarks.partitioners import LEVEL_COSTS, scotch

# The best-known sum of edge lengths, seconds, and our target gap in %.
ARRANGEMENTS = {"gd96d": (2391, 10, 1), "c1y": (62230, 10, 1), "bintree10": (3696, 10, 5)}
ARRANGEMENTS |= {"hc10": (523776, 10, 1), "3elt": (357329, 30, 3)}
# The graph, the topology, the optimum or a bound on it, and Scotch 7.0.3's goal in an earlier run.
MAPPINGS = [
    ((32, 32), "grid:32x32", 3968, 6604),
    ((64, 64), "grid:64x64", 16128, 33502),
    ((256, 256), "grid:256x256", 261120, 713292),
    ("3elt", "grid:59x80", None, 75974),
    ((32, 32, 32), "tree:32x32x32", 2015232, 3308928),
]


def mesh(*sizes: int) -> Any:
    index = np.arange(np.prod(sizes)).reshape(sizes)
    sides = [np.moveaxis(index, axis, 0) for axis in range(len(sizes))]
    return graphs.undirected(np.vstack([np.c_[s[:-1].ravel(), s[1:].ravel()] for s in sides]))


def graph_of(source: str | tuple[int, ...], seed: int) -> Any:
    if isinstance(source, tuple):
        graph = mesh(*source)
    elif source == "3elt" or ".graph" in source:
        path = graphs.data_file(source if "." in source else f"{source}.graph")
        graph = qapexp.load(flow=path, topology="line").flows.csr
    else:
        graph = graphs.undirected(graphs.listed(source))
    order = np.random.default_rng(seed).permutation(graph.shape[0])
    return graph[order][:, order]


def problem_of(graph: Any, topology: str) -> qapexp.Problem:
    costs = LEVEL_COSTS if topology.startswith("tree") else None
    return qapexp.load(flow=graph, topology=topology, level_costs=costs)


def arrangement(bench: Bench) -> None:
    for name, (best, seconds, limit) in ARRANGEMENTS.items():
        try:
            problems = [problem_of(graph_of(name, seed), "line") for seed in range(bench.seeds)]
        except FileNotFoundError as error:
            print(f"skipped {name}: {error}")
            continue
        goals = [
            bench.solve(p, "auto", seconds=seconds, seed=k).goal for k, p in enumerate(problems)
        ]
        bench.at_most(
            f"mean gap of {name} in {seconds} s, %", 50 * np.mean(goals) / best - 100, limit
        )


def _scotch(graph: Any, topology: str) -> tuple[int | None, float | None]:
    """Its goal, if it gives each node a place of its own, and its seconds."""
    began = time.perf_counter()
    if (places := scotch(graph, topology, 0)) is None:
        return None, None
    seconds, is_valid = time.perf_counter() - began, len(set(places)) == len(places)
    return problem_of(graph, topology).cost(places) if is_valid else None, seconds


def mapping(bench: Bench) -> None:
    rows = []
    for source, topology, optimum, earlier in MAPPINGS:
        try:
            graph = graph_of(source, 0)
        except FileNotFoundError as error:
            print(f"skipped {source}: {error}")
            continue
        seconds = 60 if graph.shape[0] > 10_000 else 10
        goal = bench.solve(problem_of(graph, topology), "auto", seconds=seconds).goal
        theirs, their_time = _scotch(graph, topology)
        saving = 100 * (1 - goal / min(theirs or earlier, earlier))
        rows.append(
            [
                str(source),
                topology,
                seconds,
                goal,
                optimum and goal / optimum,
                theirs,
                their_time,
                saving,
            ]
        )
    columns = {"graph": "", "topology": "", "s": "d", "goal": "d", "over optimum": ".3f"}
    show(columns | {"Scotch": "d", "its s": ".1f", "% below": ".1f"}, rows)
    bench.at_least("least saving over Scotch, now or earlier, %", min(row[-1] for row in rows), 15)


def _alone(side: int, seconds: float) -> tuple[float, float, float, float]:
    """In a process of its own, whose peak memory is then this run's."""
    qapexp.solve(problem_of(mesh(20, 20), "grid:20x20"), iterations=1)
    problem, optimum = (
        problem_of(graph_of((side, side), 0), f"grid:{side}x{side}"),
        4 * side * (side - 1),
    )
    began = time.perf_counter()
    result = qapexp.solve(problem, seconds=seconds)
    took, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    good = next((point.seconds for point in result.curve if point.goal <= 2 * optimum), np.inf)
    return good, took, result.goal / optimum, peak * 1024 / 1e9


def growth(bench: Bench) -> None:
    rows = []
    for side, seconds in [(100, 2), (200, 4), (400, 20)]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rows.append([side**2, seconds, *pool.apply(_alone, (side, seconds))])
    columns = {"mesh, n": "d", "budget": "d", "s to twice the optimum": ".2f", "s": ".2f"}
    show(columns | {"over optimum": ".3f", "GB": ".2f"}, rows)
    sizes, budgets, good, took, _, memory = np.array(rows).T
    bench.at_most("400 × 400: memory, GB", memory[-1], 1)
    bench.at_most("400 × 400: miss of its budget, %", 100 * abs(took[-1] / budgets[-1] - 1), 5)
    bench.at_most(
        "time to a good answer, as a power of n", np.polyfit(np.log(sizes), np.log(good), 1)[0], 1.2
    )

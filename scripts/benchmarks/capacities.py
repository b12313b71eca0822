"""Problems with capacities, shuffled, with solver=auto and beside any installed partitioners."""

import csv
import multiprocessing
import resource
import time
from typing import Any

import numpy as np

import qapexp
from benchmarks import graphs
from benchmarks.common import Bench, show
from benchmarks.partitioners import LEVEL_COSTS, PEERS, scotch
from benchmarks.placement import graph_of

IMBALANCE = 0.03
# The best goal of Scotch, METIS, Mt-KaHyPar and KaHIP in an earlier run, where there was one.
PARTITIONS = {
    ("add20", "groups:8"): 3550,
    ("add20", "groups:32"): 4874,
    ("4elt", "groups:8"): 1076,
    ("4elt", "groups:32"): 3154,
    ("add20", "grid:8x8"): 15434,
    ("4elt", "grid:8x8"): 7564,
    ("add20", "tree:4x4x8"): None,
    ("4elt", "tree:4x4x8"): None,
}


def _relabelled(known: qapexp.Problem, seed: int) -> qapexp.Problem:
    rng = np.random.default_rng(seed)
    p, q = rng.permutation(known.n), rng.permutation(known.n_locations)
    assert known.linear is not None and known.capacities
    return qapexp.Problem(
        known.flow[p][:, p],
        known.distance[q][:, q],
        known.linear[p][:, q],
        sizes=known.capacities.sizes[p],
        capacity=known.capacities.capacity[q],
    )


def generalised(bench: Bench) -> None:
    try:
        folder = graphs.data_file("leema/C5X24.txt").parents[1]
    except FileNotFoundError as error:
        return print(f"skipped: {error}")
    with (folder / "best_known.csv").open() as table:
        entries = list(csv.DictReader(table))
    rows = []
    for entry in entries:
        path, best = next(folder.glob(f"*/{entry['name']}.txt")), int(entry["best_known"])
        seconds = 1 if path.parent.name == "leema" else 5 if entry["solution"] else 30
        results = [
            bench.solve(
                _relabelled(qapexp.load(path), k), "auto", seconds=seconds, target=best, seed=k
            )
            for k in range(bench.seeds)
        ]
        gap = max(100 * (result.goal / best - 1) for result in results)
        rows.append([entry["name"], seconds, gap, max(result.seconds for result in results)])
    show({"instance": "", "budget": "d", "worst gap %": ".3f", "longest s": ".2f"}, rows)
    for budget, family, limit in [(1, "Lee and Ma", 0), (5, "Cordeau", 0), (30, "its two", 0.5)]:
        worst = max(row[2] for row in rows if row[1] == budget)
        bench.at_most(f"worst gap of {family} in {budget} s, %", worst, limit)


def _problem(graph: Any, topology: str) -> qapexp.Problem:
    costs = LEVEL_COSTS if topology.startswith("tree") else None
    return qapexp.load(flow=graph, topology=topology, level_costs=costs, imbalance=IMBALANCE)


def _peers_goal(problem: qapexp.Problem, places: np.ndarray | None, name: str) -> Any:
    """An answer that is too full counts all the same, which favours the peer."""
    if places is not None and (overload := problem.overload(places)):
        print(f"{name} puts {overload}")
    return None if places is None else problem.cost(places)


def partitions(bench: Bench) -> None:
    rows = []
    for (name, topology), earlier in PARTITIONS.items():
        try:
            graph = graph_of(f"{name}.graph.gz", 0)
        except FileNotFoundError as error:
            return print(f"skipped: {error}")
        problem = _problem(graph, topology)
        goals = [bench.solve(problem, "auto", seconds=10, seed=k).goal for k in range(bench.seeds)]
        theirs = [
            _peers_goal(problem, peer(graph, topology, IMBALANCE), k) for k, peer in PEERS.items()
        ]
        best = min(filter(None, [*theirs, earlier]), default=None)
        ours = float(np.mean(goals))
        rows.append([name, topology, ours, max(goals), *theirs, earlier, best and ours / best])
    columns = {"graph": "", "topology": "", "mean goal": ".0f", "worst": "d"}
    show(columns | dict.fromkeys([*PEERS, "earlier"], "d") | {"over the best": ".3f"}, rows)
    ratios = np.array([row[-1] for row in rows if row[-2]])
    bench.at_most("worst goal over its best peer's", max(filter(None, (r[-1] for r in rows))), 1.02)
    bench.at_most("geometric mean of that, without the trees", np.exp(np.log(ratios).mean()), 1)


def _million(topology: str) -> tuple[int, float, float]:
    """In a process of its own, whose peak memory is then this run's."""
    qapexp.solve(_problem(graph_of((100, 100), 0), topology), iterations=1)
    graph, began = graph_of((1000, 1000), 0), time.perf_counter()
    goal = qapexp.solve(_problem(graph, topology), seconds=55).goal
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return int(goal), time.perf_counter() - began, peak * 1024 / 1e9


def million(bench: Bench) -> None:
    rows = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        topologies = ["groups:1024", "grid:32x32", "tree:8x8x16"]
        ours = [pool.apply(_million, (topology,)) for topology in topologies]
    graph = graph_of((1000, 1000), 0)
    for topology, figures in zip(topologies, ours, strict=True):
        theirs = _peers_goal(
            _problem(graph, topology), scotch(graph, topology, IMBALANCE), "Scotch"
        )
        rows.append([topology, *figures, theirs, theirs and figures[0] / theirs])
    show(
        {"topology": "", "goal": "d", "s": ".1f", "GB": ".2f", "Scotch": "d", "ratio": ".3f"}, rows
    )
    bench.at_most("a million nodes: seconds, with loading", max(row[2] for row in rows), 60)
    bench.at_most("a million nodes: memory, GB", max(row[3] for row in rows), 2)
    if rows[0][-1]:
        bench.at_most("a million nodes: goal over Scotch's", max(row[-1] for row in rows), 1)

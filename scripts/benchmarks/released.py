"""The present code beside the latest release, which is taken from the clone's history."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.common import Bench, show

RELEASED = "3a6f4d1"
ROOT = Path(__file__).resolve().parents[2]

_RESULTS = """
import json, networkx as nx, numpy as np, qapexp
rng = np.random.default_rng(0)
f, d, c = rng.integers(-9, 20, (3, 14, 14))
graph = nx.gnp_random_graph(60, 0.1, seed=1)
problems = {
    "symmetric": qapexp.load("tai50a"),
    "asymmetric, linear": qapexp.Problem(f, d, c),
    "float, maximising": qapexp.Problem(f / 7, d / 3, maximize=True),
    "rules, spare places": qapexp.Problem(f[:11, :11], d, fixed={0: 3}, forbidden={1: [0, 1]}),
    "matching": qapexp.load(first=graph, second=nx.relabel_nodes(graph, lambda k: 7 * k % 60)),
    "placement": qapexp.load(flow=nx.grid_2d_graph(13, 13), topology="grid:13x14"),
}
found = {}
for kind, problem in problems.items():
    for solver in ("pso", "tabu", "tempering", "hybrid", "relax", "multilevel", "exact", "auto"):
        result = qapexp.solve(problem, solver, iterations=20 if solver == "pso" else 3, seed=1)
        curve = [(point.iteration, point.goal) for point in result.curve]
        found.setdefault(solver, []).append([result.permutation.tolist(), curve])
print(json.dumps(found))
"""


@contextmanager
def both_versions() -> Iterator[list[str]]:
    """Their source folders, the released one's first. Both use this one's dependencies."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", RELEASED])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield [f"{root}/src" for root in (folder, ROOT)]


def answer_of(program: str, source: str) -> Any:
    """The JSON that a program prints when it imports qapexp from `source`."""
    environment = os.environ | {"PYTHONPATH": source}
    return json.loads(subprocess.check_output([sys.executable, "-c", program], env=environment))


def released(bench: Bench) -> None:
    """A search may change for the better, but the swarm must keep its trajectory."""
    with both_versions() as sources:
        then, now = (answer_of(_RESULTS, source) for source in sources)
    same = {name: sum(a == b for a, b in zip(then[name], now[name], strict=True)) for name in then}
    show({"solver": "", "same results, of 6 kinds": "d"}, list(map(list, same.items())))
    bench.at_least("kinds of problem on which the swarm is as released", same["pso"], 6)

"""The present code beside the latest release, which is taken from the clone's history."""

import json
import operator
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.common import Bench, show

RELEASED = "f647a96"
ROOT = Path(__file__).resolve().parents[2]

# On a CPU that pip's PoCL does not know, the release would have no OpenCL device without this.
_WITH_DRIVER = f"""
import runpy
from qapexp.opencl.devices import list_devices
workaround = runpy.run_path({str(ROOT / "src/qapexp/opencl/pocl_target.py")!r})
for device in list_devices():
    workaround["name_unknown_cpu"](device.handle)
"""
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
input()
print(json.dumps(found), flush=True)
"""


@contextmanager
def both_versions() -> Iterator[list[str]]:
    """Their source folders, the released one's first. Both use this one's dependencies."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", RELEASED])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield [f"{root}/src" for root in (folder, ROOT)]


@contextmanager
def running(program: str, source: str, **variables: str) -> Iterator[Callable[[Any], Any]]:
    """A program that imports qapexp from `source`, and answers each line of JSON with one."""
    command = [sys.executable, "-c", _WITH_DRIVER + program]
    environment = os.environ | variables | {"PYTHONPATH": source}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as process:

        def ask(request: Any) -> Any:
            print(json.dumps(request), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline() if process.stdout else "")

        yield ask


def released(bench: Bench) -> None:
    """A search may change for the better, but the swarm must keep its trajectory."""
    with both_versions() as (old, new), running(_RESULTS, old) as a, running(_RESULTS, new) as b:
        then, now = a(None), b(None)
    same = {name: sum(map(operator.eq, then[name], now[name])) for name in then}
    show({"solver": "", "same results, of 6 kinds": "d"}, list(map(list, same.items())))
    bench.at_least("kinds of problem on which the swarm is as released", same["pso"], 6)

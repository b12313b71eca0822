"""The wait around the kernels, and what the shortcuts at start-up save of it."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.common import Bench, show, timed
from benchmarks.released import RELEASED, ROOT, both_versions, running
from qapexp.solvers.solve import SOLVERS

MAIN = "sx=starget swarm.size=100,1000 -m"
_SINGLE = "instance=nug12 solver=auto"
_COMMAND = "from qapexp.cli.main import main; main()"
_BARE_MLFLOW = """
import os; os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
import mlflow; mlflow.MlflowClient("sqlite:///outputs/mlflow.db").search_experiments()
"""
_MANY_JOBS = "solver=tabu stop.iterations=1 seed=range(20) tracking.enabled=false -m"
# Each shortcut, a command that takes it, and the code that turns it off.
_SHORTCUTS = {
    "importing MLflow in a second process": (
        MAIN,
        "import contextlib, qapexp.host.second_process as m; "
        "m.started = lambda *_: contextlib.nullcontext()",
    ),
    "sharing Hydra's composition, over 20 jobs": (
        _MANY_JOBS,
        "import qapexp.experiment.composer as c; share = c.Composer.__init__; "
        "c.Composer.__init__ = lambda *given: share(*given[:3], (), given[4])",
    ),
}


_FIRST_CALL = """
import json, time, qapexp
solver = json.loads(input())
began = time.perf_counter()
qapexp.solve(qapexp.load("nug12"), solver, seconds=1)
print(time.perf_counter() - began, flush=True)
"""
_TIMED_CALL = """
import json, time, networkx as nx, numpy as np, qapexp
graph, mesh = nx.gnp_random_graph(120, 0.05, seed=1), nx.grid_2d_graph(20, 20)
problem = {
    "dense": lambda: qapexp.load("tai100a"),
    "sparse": lambda: qapexp.load(flow=graph, topology="grid:10x12"),
    "graphs": lambda: qapexp.load(first=graph, second=nx.gnp_random_graph(120, 0.05, seed=2)),
    "mesh": lambda: qapexp.load(flow=mesh, topology="grid:20x20"),
    "capacities": lambda: qapexp.load(flow=mesh, topology="groups:8", capacity=52),
}[json.loads(input())]()
times = [time.perf_counter()]
qapexp.solve(problem, seconds=3, callback=lambda *_: times.append(time.perf_counter()))
times = np.array([*times[1:], time.perf_counter()]) - times[0]
print(json.dumps([times[0], np.diff(times).max(), times[-1]]), flush=True)
"""


def empty_caches(folder: str) -> dict[str, str]:
    """The environment's variables for them."""
    return dict.fromkeys(["XDG_CACHE_HOME", "POCL_CACHE_DIR", "NUMBA_CACHE_DIR"], folder)


def seconds_of(program: str, command: str, folder: str, **environment: str) -> float:
    """From the start of its process to the end."""
    # An installed package has its bytecode, which counts among the warm caches.
    unwanted = ("MLFLOW_TRACKING_URI", "PYTHONDONTWRITEBYTECODE")
    plain = {key: value for key, value in os.environ.items() if key not in unwanted}
    arguments = [sys.executable, "-c", program, *command.split()]
    run = partial(subprocess.run, env=plain | environment, capture_output=True, check=True)
    return timed(lambda: run(arguments, cwd=folder))


def _in_turns(*sides: Callable[[], float]) -> np.ndarray:
    """Return their median seconds, after a round that warms the caches and makes the store."""
    return np.median([[side() for side in sides] for _ in range(6)][1:], axis=0)


def start_up(bench: Bench) -> None:
    with both_versions() as (old, new), tempfile.TemporaryDirectory() as folder:

        def side(command: str, source: str = new, program: str = _COMMAND) -> Callable[[], float]:
            return partial(seconds_of, program, command, folder, PYTHONPATH=source)

        untracked = f"{_SINGLE} tracking.enabled=false"
        pairs = [
            (MAIN, RELEASED, side(MAIN, old), 0.75),
            (untracked, RELEASED, side(untracked, old), 0.6),
            (_SINGLE, "a bare MLflow", side("", program=_BARE_MLFLOW), 1.2),
        ]
        for command, name, other, most in pairs:
            ours, theirs = _in_turns(side(command), other)
            bench.at_most(f"{command}: {ours:.1f} s, over {name}'s", ours / theirs, most)


def shortcuts(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (command, off) in _SHORTCUTS.items():
            programs = (f"{off}; {_COMMAND}", _COMMAND)
            slow, quick = _in_turns(*(partial(seconds_of, p, command, folder) for p in programs))
            bench.at_least(f"seconds saved by {name}", slow - quick, 1)


def _waits(solver: str, source: str, processes: int) -> list[float]:
    """Of new processes, one after the other, whose caches are empty at first."""
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(processes):
            with running(_FIRST_CALL, source, **empty_caches(folder)) as ask:
                seconds.append(ask(solver))
    return seconds


def waits(bench: Bench) -> None:
    """Until `solve(load("nug12"), solver, seconds=1)` returns."""
    with both_versions() as (old, new):
        rows = [[solver, *_waits(solver, new, 2), *_waits(solver, old, 1)] for solver in SOLVERS]
    rows = [[*row, row[1] / row[3]] for row in rows]
    columns = dict.fromkeys(["empty caches, s", "next process, s", f"{RELEASED}, s"], ".1f")
    show({"solver": ""} | columns | {"ratio": ".2f"}, rows)
    bench.at_most(f"highest first wait over {RELEASED}'s", max(row[4] for row in rows), 0.7)


def stalls(bench: Bench) -> None:
    """The longest silence of `auto` after its first report, in 3 s with empty caches."""
    rows = []
    for kind in ("dense", "sparse", "graphs", "mesh", "capacities"):
        with (
            tempfile.TemporaryDirectory() as folder,
            running(_TIMED_CALL, str(ROOT / "src"), **empty_caches(folder)) as ask,
        ):
            rows.append([kind, *ask(kind)])
    show({"problem": "", "first report, s": ".1f", "longest silence": ".2f", "end": ".1f"}, rows)
    bench.at_most("longest silence, s", max(row[2] for row in rows), 1)

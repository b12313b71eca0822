"""The wait around the kernels, and what the shortcuts at start-up save of it."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

from benchmarks.common import Bench, show, timed
from benchmarks.released import both_versions, running
from qapexp.solvers.solve import SOLVERS

MAIN = "sx=starget swarm.size=100,1000 -m"
_MANY_JOBS = "solver=tabu stop.iterations=1 seed=range(20) tracking.enabled=false -m"
# Each shortcut, a command that takes it, and the code that turns it off.
_SHORTCUTS = {
    "importing MLflow in a second process": (
        MAIN,
        "import contextlib, qapexp.tracking.mlflow_process as m; "
        "m.started = contextlib.nullcontext",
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


def empty_caches(folder: str) -> dict[str, str]:
    """The environment's variables for them."""
    return dict.fromkeys(["XDG_CACHE_HOME", "POCL_CACHE_DIR", "NUMBA_CACHE_DIR"], folder)


def seconds_of(command: str, before: str = "pass", **environment: str) -> float:
    """From the start of its process to the end. `before` is Python code that runs first."""
    program = f"{before}; from qapexp.cli.main import main; main()"
    plain = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
    arguments = [sys.executable, "-c", program, *command.split()]
    run = partial(subprocess.run, env=plain | environment, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        return timed(lambda: run(arguments, cwd=folder))


def start_up(bench: Bench) -> None:
    """Round 0 warms the caches."""
    commands = [MAIN, "instance=nug12 solver=auto", "--help"]
    rows = [[each, np.median([seconds_of(each) for _ in range(4)][1:])] for each in commands]
    show({"command": "", "s": ".1f"}, rows)
    for name, (command, off) in _SHORTCUTS.items():
        saved = [seconds_of(command, off) - seconds_of(command) for _ in range(3)]
        bench.at_least(f"seconds saved by {name}", np.median(saved), 1)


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
        seconds = {solver: _waits(solver, new, 2) for solver in SOLVERS}
        ratios = [_waits("auto", new, 1)[0] / _waits("auto", old, 1)[0] for _ in range(3)]
    rows = [[solver, *each] for solver, each in seconds.items()]
    show({"solver": "", "empty caches, s": ".1f", "next process, s": ".1f"}, rows)
    bench.at_most("auto's first wait over 3a6f4d1's", np.median(ratios), 0.5)

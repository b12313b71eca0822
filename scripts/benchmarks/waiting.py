"""The wait around the kernels, and what the shortcuts at start-up save of it."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

from benchmarks.common import Bench, show, timed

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

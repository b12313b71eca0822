"""The wait around the kernels, as ratios to the released version in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from benchmarks.common import Bench, show

RELEASED = "a60f79e"
ROOT = Path(__file__).resolve().parents[2]
# The command, the start of the line that is waited for (None: its end), and our target.
COMMANDS = [
    ("sx=starget swarm.size=100,1000 -m", None, 0.7),
    ("instance=nug12 solver=auto", "goal", 0.3),
    ("--help", None, 0.4),
]
_KERNELS = """
import qapexp
swarm = lambda: qapexp.solve(qapexp.load("tai60b"), "pso", swarm=qapexp.Swarm(size=1000)).seconds
def tabu(name):
    return qapexp.solve(qapexp.load(name), "tabu", iterations=20_000).seconds
for run in (swarm, lambda: tabu("tai50a"), lambda: tabu("tai100a")):
    print(min(run() for _ in range(5)))
"""


@contextmanager
def _both_versions() -> Iterator[list[dict[str, str]]]:
    """Their environments, the released one's first. Both use this one's dependencies."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", RELEASED])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sources = [f"{root}/src" for root in (folder, ROOT)]
        # An installed package has its bytecode.
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        plain = {key: value for key, value in os.environ.items() if key != "MLFLOW_TRACKING_URI"}
        yield [plain | {"PYTHONPATH": source} for source in sources]


def _seconds(command: str, until: str | None, environment: dict[str, str], folder: str) -> float:
    began, seen = time.perf_counter(), None
    arguments = [sys.executable, "-m", "qapexp", *command.split()]
    with subprocess.Popen(
        arguments,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    ) as process:
        for line in process.stdout or ():
            seen = seen or (time.perf_counter() if until and line.startswith(until) else None)
    assert process.returncode == 0, command
    return (seen or time.perf_counter()) - began


def released(bench: Bench) -> None:
    with _both_versions() as versions, tempfile.TemporaryDirectory() as folder:
        for command, until, limit in COMMANDS:
            # The released version shows its answer only as it ends. Round 0 warms the caches.
            rounds = [
                [
                    _seconds(command, mark, each, folder)
                    for each, mark in zip(versions, (None, until), strict=True)
                ]
                for _ in range(4)
            ][1:]
            then, now = np.median(rounds, axis=0)
            bench.at_most(
                f"{command}: {now:.1f} s over {then:.1f} s",
                np.median([b / a for a, b in rounds]),
                limit,
            )
        times = [
            list(
                map(
                    float,
                    subprocess.check_output([sys.executable, "-c", _KERNELS], env=each).split(),
                )
            )
            for each in versions
        ]
    names = ["the swarm on tai60b", "tabu on tai50a", "tabu on tai100a"]
    rows = [[name, then, now, then / now] for name, then, now in zip(names, *times, strict=True)]
    show({"": "", "released, s": ".3f", "now": ".3f", "gain": ".2f"}, rows)

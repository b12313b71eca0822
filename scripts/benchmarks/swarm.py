"""How fast the swarm is, against its baseline, the memory and the latest release."""

import itertools
import json
import os
import re
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

import qapexp
from benchmarks.common import Bench, show, timed
from benchmarks.released import RELEASED, both_versions, running
from benchmarks.waiting import MAIN, empty_caches
from qapexp import Swarm
from qapexp.host.files import bundled
from qapexp.opencl.runtime import Queue, padded
from qapexp.problem.generators import taillard

# Each line of its input is a run, and it answers with the seconds and the permutation.
_RUNS = """
import json, sys, qapexp
for line in sys.stdin:
    name, swarm, options = json.loads(line)
    result = qapexp.solve(qapexp.load(name), "pso", swarm=qapexp.Swarm(**swarm), **options)
    print(json.dumps([result.seconds, result.permutation.tolist()]), flush=True)
"""
_STEPS = """
import sys, qapexp
from qapexp.opencl.devices import choose_device
swarm, device = qapexp.Swarm(size=8, sx=sys.argv[1]), choose_device("Oclgrind", "group")
result = qapexp.solve(qapexp.load("tai60b"), "pso", swarm=swarm, iterations=6, device=device)
print("answer", result.permutation.tolist())
"""


def _stream_seconds(bench: Bench, n: int, particles: int, iterations: int) -> float:
    queue = Queue(bench.device)
    launch = queue.kernels(["stream.cl"], {})
    v = queue.empty(4 * particles * n * padded(n))
    queue.write(v, np.ones(particles * n * padded(n), np.float32))

    def run(count: int) -> None:
        for _ in range(count):
            launch("stream_only", "stream", particles, n, 1.0, v)
        queue.finish()

    run(3)
    return timed(lambda: run(iterations))


def pso(bench: Bench) -> None:
    """The three sides take turns, so that a change in the machine's speed touches them all."""
    problem, swarm, rounds = qapexp.load("tai60b"), Swarm(size=1000), []
    for seed in range(9):
        ours = bench.solve(problem, "pso", swarm=swarm, iterations=100, seed=seed)
        stream = _stream_seconds(bench, 60, 1000, 300) / 3
        baseline = bench.solve(
            problem, "pso", swarm=swarm, iterations=100, seed=seed, device="sequential"
        )
        rounds.append([ours.seconds, *ours.kernel_seconds.values(), baseline.seconds, stream])
    times = 10 * np.array(rounds)
    print("tai60b, 1,000 particles, norm + starget: µs for one particle and iteration")
    names = ["OpenCL", *ours.kernel_seconds, "sequential", "read and write V"]
    show(dict.fromkeys(names, ".2f"), [list(np.median(times, axis=0))])
    bench.at_least("speed-up over the baseline", np.median(times[:, -2] / times[:, 0]), 34)
    bench.at_most(
        "time over that of reading and writing V", np.median(times[:, 0] / times[:, -1]), 5.5
    )

    goals = [bench.solve(problem, "pso", iterations=3000, seed=seed).goal for seed in range(5)]
    bench.at_most("Table 2, row 1: median goal of five seeds", np.median(goals), 659155648)
    large = bench.solve(problem, "pso", swarm=Swarm(size=10_000), iterations=2)
    bench.at_most(
        "device memory for 10,000 particles, MB", large.details["device_bytes"] / 1e6, 170
    )


def own_kernel(bench: Bench) -> None:
    """The example of a user's Sx as a kernel, against its Python twin and the built-in pcol."""
    folder, problem, rounds = bundled("examples") / "methods", qapexp.load("tai60b"), []
    kernel = qapexp.Kernel(
        folder / "column.cl", runpy.run_path(str(folder / "procedures.py"))["column"]
    )
    sides: list[tuple[Any, Any]] = [
        (kernel, bench.device),
        (kernel, "sequential"),
        ("pcol", bench.device),
    ]
    for seed in range(5):
        results = [
            bench.solve(
                problem, "pso", swarm=Swarm(size=1000, sx=sx), iterations=100, seed=seed, device=on
            )
            for sx, on in sides
        ]
        paths = {repr([(p.iteration, p.goal) for p in each.curve]) for each in results}
        assert len(paths) == 1, "the trajectories differ"
        rounds.append([10 * each.seconds for each in results])
    times = np.array(rounds)
    print("tai60b, 1,000 particles: µs for one particle and iteration")
    show(dict.fromkeys(["own kernel", "its twin", "pcol"], ".2f"), [list(np.median(times, axis=0))])
    bench.at_least("own kernel's speed-up over its twin", np.median(times[:, 1] / times[:, 0]), 2)


def _table1_rows() -> list[Any]:
    return list(map(OmegaConf.load, sorted((bundled("conf") / "table1").glob("*.yaml"))))


def table1(bench: Bench) -> None:
    rows = []
    for row in _table1_rows():
        problem = qapexp.load(row.instance.name)
        options = {"swarm": Swarm(size=row.swarm.size), "iterations": row.stop.iterations}
        ours = bench.solve(problem, "pso", **options).seconds
        baseline = bench.solve(problem, "pso", device="sequential", **options).seconds
        rows.append([problem.name, problem.n, row.swarm.size, baseline / ours, row.published.gain])
    show({"instance": "", "n": "d", "particles": "d", "gain": ".1f", "paper": ".2f"}, rows)
    bench.at_least("least gain with n ≥ 26", min(row[3] for row in rows if row[1] >= 26), 1)


def scaling(bench: Bench) -> None:
    def per_cell(n: int, swarm: Swarm, iterations: int) -> float:
        result = bench.solve(
            qapexp.Problem(*taillard(n)), "pso", swarm=swarm, iterations=iterations
        )
        return 1e9 * sum(result.kernel_seconds.values()) / (iterations * swarm.size * n * n)

    print("ns for one cell of V and iteration. With c1 = 0 nearly every cell ties at zero.")
    sizes, rows = [64, 128, 256, 512, 1000], []
    for sx, c1 in itertools.product(["gmax", "pcol", "starget"], [0.5, 0]):
        times = [per_cell(n, Swarm(size=2**24 // n**2, sx=sx, c1=c1), 20) for n in sizes]
        rows.append([sx, c1, *times, 2 + np.polyfit(np.log(sizes), np.log(times), 1)[0]])
    show({"Sx": "", "c1": "g"} | {f"n={n}": ".2f" for n in sizes} | {"power of n": ".2f"}, rows)
    bench.at_most("highest power of n", max(row[-1] for row in rows), 2.2)
    counts, powers = [300, 1000, 3000, 10_000], []
    for sx in ["gmax", "pcol", "starget"]:
        times = [per_cell(60, Swarm(size=count, sx=sx), 50) for count in counts]
        powers.append(1 + np.polyfit(np.log(counts), np.log(times), 1)[0])
    bench.at_most("highest power of the swarm size", max(powers), 1.1)


def first_run(bench: Bench) -> None:
    """The speed-ups that the main command prints, with every cache empty."""
    rounds = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as folder:
            caches = empty_caches(folder)
            caches["MLFLOW_TRACKING_URI"] = f"sqlite:///{folder}/mlflow.db"
            command = [sys.executable, "-m", "qapexp", *MAIN.split()]
            subprocess.run(
                command, cwd=folder, env=os.environ | caches, capture_output=True, check=True
            )
            paths = sorted(Path(folder).glob("outputs/*/*/*/result.json"))
            rounds.append([json.loads(path.read_text())["speedup"] for path in paths])
    show({"100 particles": ".1f", "1,000": ".1f"}, rounds)
    for particles, gain, target in zip([100, 1000], np.median(rounds, 0), [25, 30], strict=True):
        bench.at_least(f"first run's speed-up with {particles:,} particles", gain, target)


def against_release(bench: Bench) -> None:
    """Table 1's rows and the six pairs of Sv and Sx, with the two versions in turns."""
    runs = [(r.instance.name, {"size": r.swarm.size}, r.stop.iterations) for r in _table1_rows()]
    pairs = itertools.product(["raw", "norm"], ["gmax", "pcol", "starget"])
    runs += [("tai60b", {"size": 1000, "sv": sv, "sx": sx}, 100) for sv, sx in pairs]
    rows = []
    with (
        both_versions() as sources,
        running(_RUNS, sources[0]) as then,
        running(_RUNS, sources[1]) as now,
    ):
        for name, swarm, iterations in runs:
            rounds = range(3 if swarm["size"] > 1000 else 9)
            requests = [[name, swarm, {"iterations": iterations, "seed": seed}] for seed in rounds]
            answers = [(then(request), now(request)) for request in requests]
            assert all(old[1] == new[1] for old, new in answers), "the trajectory has changed"
            ratio = np.median([new[0] / old[0] for old, new in answers])
            rows.append([name, " ".join(map(str, swarm.values())), ratio])
    show({"instance": "", "swarm": "", f"time over {RELEASED}'s": ".2f"}, rows)
    bench.at_most(f"highest time over {RELEASED}'s", max(row[-1] for row in rows), 1)


def _counts(source: str, sx: str) -> tuple[list[float], str]:
    """A particle's barriers, global loads and their bytes in one step, and the run's answer."""
    command = ["oclgrind", "--inst-counts", "--data-races", "--uniform-writes", sys.executable]
    environment = os.environ | {"PYTHONPATH": source}
    done = subprocess.run(
        [*command, "-c", _STEPS, sx], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "data race" not in done.stderr, done.stderr[-2000:]
    launches = re.split(r"Instructions executed for kernel '(\w+)':", done.stdout.replace(",", ""))[
        1:
    ]
    counts, kernels = np.zeros(3), list(zip(launches[::2], launches[1::2], strict=True))
    for kernel in ("velocity", "sx", "goal", "best"):
        for text in [text for name, text in kernels if name == kernel][-6:]:
            counts[0] += sum(map(int, re.findall(r"(\d+) - call _Z\d+barrier", text))) / 64
            for loads in re.findall(r"(\d+) - load global \((\d+) bytes", text):
                counts[1:] += list(map(int, loads))
    return list(counts / (8 * 6)), done.stdout.partition("answer")[2].partition("\n")[0]


def group_counts(bench: Bench) -> None:
    """What a GPU would have to do in the group layout, as Oclgrind counts it."""
    rows = []
    with both_versions() as sources:
        for sx in ("starget", "gmax", "pcol"):
            (then, old_answer), (now, answer) = (_counts(source, sx) for source in sources)
            assert answer == old_answer != ""
            rows.append([sx, *(count for pair in zip(then, now, strict=True) for count in pair)])
    names = [
        f"{what}, {when}" for what in ("barriers", "loads", "bytes") for when in (RELEASED, "now")
    ]
    show({"Sx": ""} | dict.fromkeys(names, ",.0f"), rows)
    bench.at_most(f"barriers over {RELEASED}'s", max(row[2] / row[1] for row in rows), 1)
    bench.at_most(f"global loads over {RELEASED}'s", max(row[4] / row[3] for row in rows), 1)

"""How fast the kernels and the pipeline are."""

import itertools
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from omegaconf import OmegaConf

import qapexp
from benchmarks.common import Bench, show, timed
from benchmarks.peers import robust_tabu
from qapexp import Swarm
from qapexp.host.files import bundled
from qapexp.opencl.runtime import Queue, padded
from qapexp.problem.generators import taillard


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
    for seed in range(7):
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
    wide = np._core._multiarray_umath.__cpu_features__.get("AVX512F")
    gain = np.median(times[:, -2] / times[:, 0])
    bench.at_least(
        f"speed-up over the baseline, with{'' if wide else 'out'} AVX-512", gain, 24 if wide else 18
    )
    bench.at_most(
        "time over that of reading and writing V", np.median(times[:, 0] / times[:, -1]), 6
    )

    goals = [bench.solve(problem, "pso", iterations=3000, seed=seed).goal for seed in range(5)]
    bench.at_most("Table 2, row 1: median goal of five seeds", np.median(goals), 659155648)
    large = bench.solve(problem, "pso", swarm=Swarm(size=10_000), iterations=2)
    bench.at_most(
        "device memory for 10,000 particles, MB", large.details["device_bytes"] / 1e6, 170
    )


def table1(bench: Bench) -> None:
    rows = []
    for row in map(OmegaConf.load, sorted((bundled("conf") / "table1").glob("*.yaml"))):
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


def tabu(bench: Bench) -> None:
    problem, rates = qapexp.load("tai100a"), []
    a, b, p = problem.flow.copy(), problem.distance.copy(), np.arange(100, dtype=np.uint32)
    before = problem.cost(p)
    assert before + robust_tabu(a, b, p, 50) == problem.cost(p)
    for seed in range(5):
        result = bench.solve(problem, "tabu", seconds=2, seed=seed)
        plain = 10_000 / timed(lambda: robust_tabu(a, b, p, 10_000))
        rates.append([result.details["moves"] / result.seconds, plain])
    show({"moves a second": ",.0f", "plain, one thread": ",.0f"}, [list(np.median(rates, axis=0))])
    bench.at_least("tabu moves over plain, n = 100", np.median([x / y for x, y in rates]), 50)


def latency(bench: Bench) -> None:
    def overrun(problem: qapexp.Problem, solver: str, seconds: float) -> float:
        return abs(bench.solve(problem, solver, seconds=seconds).seconds - seconds)

    solvers, large = ["pso", "tabu", "tempering", "hybrid", "auto"], qapexp.Problem(*taillard(729))
    bench.at_most(
        "worst miss of a 1 s budget at n = 729, ms",
        1e3 * max(overrun(large, s, 1) for s in solvers),
        50,
    )
    small = qapexp.Problem(*taillard(12))
    calls = [timed(lambda: bench.solve(small, "auto", seconds=0.01)) for _ in range(21)]
    bench.at_most("overhead of a repeated call at n = 12, ms", 1e3 * (np.median(calls) - 0.01), 20)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.dat")
        np.savetxt(path, np.vstack(taillard(1000)), "%d", header="1000", comments="")
        bench.at_most("reading n = 1,000, s", timed(lambda: qapexp.load(path)), 2)


def _start(folder: str, *arguments: str) -> subprocess.Popen[bytes]:
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    store = f"tracking.uri=sqlite:///{folder}/mlflow.db"
    return subprocess.Popen(
        [sys.executable, "-m", "qapexp", store, *arguments], cwd=folder, **quiet
    )


def pipeline(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep = _start(folder, "seed=range(500)", "stop.iterations=5", "baseline=false", "-m")
        memory = {}
        while sweep.poll() is None:
            done = len(list(Path(folder).glob("outputs/*/*/*/result.json")))
            if 0 < done < 500:
                memory[done] = psutil.Process(sweep.pid).memory_info().rss / 1e6
            time.sleep(2)
        assert sweep.returncode == 0
        starts = [
            json.loads(p.read_text())["started"]
            for p in Path(folder).glob("outputs/*/*/*/job.json")
        ]
    bench.at_most("seconds for each of 500 tracked jobs", (max(starts) - min(starts)) / 499, 0.5)
    early = min(count for count in memory if count >= 50)
    bench.at_most("memory growth from job 50 to 500, MB", memory[max(memory)] - memory[early], 20)

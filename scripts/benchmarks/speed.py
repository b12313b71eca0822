"""How fast tabu search and the pipeline are."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import qapexp
from benchmarks.common import Bench, show, timed
from benchmarks.peers import robust_tabu
from qapexp.problem.generators import taillard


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
    bench.at_least("tabu moves over plain, n = 100", np.median([x / y for x, y in rates]), 260)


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

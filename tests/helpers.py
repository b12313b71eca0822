"""Oracles that share no code with qapexp, and a way to run its commands."""

import itertools
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse

from qapexp import Problem

ROOT = Path(__file__).resolve().parents[1]
# Published data that may not be committed. Tests that need it skip when it is absent.
DATA = Path(os.environ.get("QAPEXP_TEST_DATA", ROOT.parent / "shared" / "data"))
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="set QAPEXP_TEST_DATA to the reference data"
)

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals or /proc")

# Where the kernels are checked against the host. Some tests are about a CPU, and stay there.
OPENCL = os.environ.get("QAPEXP_TEST_DEVICE", "cpu")

KINDS = ["symmetric", "asymmetric", "one-sided", "negative", "float", "large", "twins"]
TINY = ["instance.n=8", "stop.iterations=3", "swarm.size=4", "baseline=false"]


def quick_for(quick, values):
    """Parameters. The others are slow, mostly because they compile kernels of their own."""
    return [pytest.param(each, marks=() if each in quick else pytest.mark.slow) for each in values]


def random_problem(kind, n, seed=0, **options):
    rng = np.random.default_rng(seed)
    flow, distance, linear = rng.integers(0, 20, (3, n, n))
    if kind in ("symmetric", "one-sided", "twins"):
        flow = flow + flow.T
    if kind in ("symmetric", "twins"):
        distance, linear = distance + distance.T, None
    if kind == "twins":
        flow[: n // 2], flow[:, : n // 2] = 0, 0
    if kind == "negative":
        flow, distance, linear = rng.integers(-900, 900, (3, n, n))
    if kind == "float":
        flow, distance, linear = rng.normal(size=(3, n, n)) * [[[1e-3]], [[1e4]], [[10]]]
    if kind == "large":
        flow, distance, linear = rng.integers(0, 2**30 // n, (3, n, n))
    return Problem(flow, distance, linear, **options)


def mesh(*sizes):
    index = np.arange(np.prod(sizes)).reshape(sizes)
    sides = [np.moveaxis(index, axis, 0) for axis in range(len(sizes))]
    ends = np.vstack([np.c_[side[:-1].ravel(), side[1:].ravel()] for side in sides])
    one_way = scipy.sparse.coo_array((np.ones(len(ends), int), ends.T), (index.size,) * 2)
    return (one_way + one_way.T).tocsr()


def literal_cost(problem, p):
    """Equation 1 in Python's own numbers."""
    flow, distance, n = problem.flow.tolist(), problem.distance.tolist(), problem.n
    total = sum(flow[i][j] * distance[p[i]][p[j]] for i in range(n) for j in range(n))
    return total + (
        0 if problem.linear is None else sum(problem.linear[i, p[i]].item() for i in range(n))
    )


def optimum(problem, keeps=lambda p: True):
    allowed = (
        p
        for p in itertools.permutations(range(problem.n_locations), problem.n)
        if all(p[i] == place for i, place in problem.fixed.items()) and keeps(p)
    )
    return (max if problem.maximize else min)(literal_cost(problem, p) for p in allowed)


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


class Workspace:
    def __init__(self, folder, python=sys.executable):
        self.folder, self.python, self._started = folder, python, []

    def start(self, *arguments, prefix=(), **environment):
        (self.folder / "tmp").mkdir(exist_ok=True)  # keeps other tests' jobs off "our" device
        process = subprocess.Popen(
            [*prefix, self.python, "-m", "qapexp", *map(str, arguments)],
            cwd=self.folder,
            env={**os.environ, "TMPDIR": str(self.folder / "tmp"), **environment},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._started.append(process)
        return process

    def finish(self, process, code=0):
        output = process.communicate(timeout=600)[0]
        assert process.returncode == code and "Traceback" not in output, output
        return output

    def run(self, *arguments, code=0, **options):
        return self.finish(self.start(*arguments, **options), code)

    def files(self, name):
        return sorted(p for p in self.folder.glob(f"outputs/2*/**/{name}"))

    def results(self):
        return [json.loads(path.read_text()) for path in self.files("result.json")]

    def client(self, uri=None):
        from mlflow import MlflowClient

        return MlflowClient(uri or f"sqlite:///{self.folder}/outputs/mlflow.db")

    def runs(self, kind="job", uri=None):
        client = self.client(uri)
        experiments = [experiment.experiment_id for experiment in client.search_experiments()]
        return client.search_runs(experiments, f"tags.`qapexp.kind` = '{kind}'")

    def close(self):
        for process in self._started:
            if process.poll() is None:
                process.terminate()
                process.communicate(timeout=60)

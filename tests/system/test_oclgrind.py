"""Every kernel, in both layouts, under Oclgrind's checks for races and bad accesses."""

import re
import subprocess
import sys

import pytest
from helpers import ROOT

pytestmark = pytest.mark.system

PROGRAM = """
import sys, qapexp
from dataclasses import replace
import numpy as np
from helpers import ROOT, random_problem
from qapexp.opencl import runtime
from qapexp.opencl.devices import choose_device
from qapexp.solvers.search.replicas import Replicas

# The simulator is slow, so searches are cut short.
tabu, metropolis = Replicas.tabu, Replicas.metropolis
Replicas.tabu = lambda self, moves, *rest: tabu(self, min(moves, 12), *rest)
Replicas.metropolis = lambda self, sweeps, *heat: metropolis(self, 1, *heat)
kernels = runtime.Queue.kernels

def naming(self, *program):
    launch = kernels(self, *program)
    return lambda name, *rest: (print("ran", name), launch(name, *rest))

runtime.Queue.kernels = naming
device = choose_device("Oclgrind", sys.argv[1])
for kind, n in [("symmetric", 2), ("negative", 17), ("large", 5), ("twins", 9), ("symmetric", 67)]:
    problem = random_problem(kind, n)
    runs = [("pso", {"swarm": qapexp.Swarm(2, 2, 1, sx=sx)}) for sx in ("starget", "gmax", "pcol")]
    runs += [(name, {"search": qapexp.Search(2)}) for name in ("tabu", "tempering", "hybrid")]
    for solver, options in runs[::3] if n > 64 else runs:
        simulated, sequential = (
            qapexp.solve(problem, solver, iterations=2, device=on, **options).permutation.tolist()
            for on in (device, "sequential")
        )
        assert simulated == sequential, (kind, n, solver)
own = qapexp.Swarm(2, sx=ROOT / "examples/methods/column.cl")
qapexp.solve(random_problem("symmetric", 6), "pso", swarm=own, iterations=2, device=device)
# One member of a CPU's team. More would be flagged, since OpenCL has no order between work-groups.
alone, problem = replace(device, kind="cpu", units=1), random_problem("symmetric", 17)
fused, sequential = (
    qapexp.solve(problem, "pso", swarm=qapexp.Swarm(2, 2), iterations=4, device=on)
    for on in (alone, "sequential")
)
assert fused.permutation.tolist() == sequential.permutation.tolist()
uneven = random_problem("symmetric", 18)  # a few dominant flows on a line, which are annealed
line = abs(np.subtract.outer(range(18), range(18)))
uneven = qapexp.Problem(np.where(line % 7 == 1, 100, 1) ** (uneven.flow % 2), line)
qapexp.solve(uneven, "hybrid", iterations=1, search=qapexp.Search(2), device=device)
for kind, n in [("negative", 18), ("symmetric", 33)]:
    qapexp.solve(random_problem(kind, n, fixed={1: 2}), "relax", iterations=2, device=device)
"""


@pytest.mark.parametrize("layout", ["item", "group"])
def test_kernels_run_clean_within_a_small_gpus_limits(layout, tmp_path):
    log = tmp_path / "oclgrind.log"
    command = ["oclgrind", "--data-races", "--uniform-writes", "--log", log]
    command += [
        "--local-mem-size",
        "32768",
        "--max-wgsize",
        "256",
        sys.executable,
        "-c",
        PROGRAM,
        layout,
    ]
    done = subprocess.run(command, cwd=ROOT / "tests", capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert log.read_text()[:3000] == ""
    paths = [*(ROOT / "kernels").glob("*/*.cl"), *(ROOT / "kernels").glob(f"*/{layout}/*.cl")]
    sources = "".join(path.read_text() for path in paths)
    assert set(re.findall(r"ran (\w+)", done.stdout)) == set(re.findall(r"KERNEL (\w+)", sources))
    assert not re.search(r"\bdouble\b", sources)

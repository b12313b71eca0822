"""A user's Sx and Sv as OpenCL kernels, against the built-in ones and their Python twins."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, quick_for, random_problem

import qapexp
from qapexp import Kernel, Swarm
from qapexp.draws import uniform

EXAMPLES = ROOT / "examples/methods"
PROCEDURES = runpy.run_path(str(EXAMPLES / "procedures.py"))
COLUMN = Kernel(EXAMPLES / "column.cl", PROCEDURES["column"])
SX = "void sx(global float *scores, const int *x, int *places, uint key) {\n"
STAY = SX + "for (int f = 0; f < N; f++) places[f] = x[f];\n}"
SV = "void sv(global float *v, uint key) { for (int k = 0; k < N * N; k++) v[k] = %s; }"
PROBLEM = random_problem("asymmetric", 13)


@pytest.fixture
def kernel(tmp_path):
    def written(text, twin=None, **keys):
        (tmp_path / "my own.cl").write_bytes(text if isinstance(text, bytes) else text.encode())
        return Kernel(tmp_path / "my own.cl", twin, **keys)

    return written


def flown(problem=PROBLEM, solver="pso", iterations=40, device="auto", layout="auto", **swarm):
    options = {"iterations": iterations, "device": device, "layout": layout, "seed": 5}
    return qapexp.solve(problem, solver, swarm=Swarm(size=20, **swarm), **options)


def path_of(result):
    return [(p.iteration, p.goal) for p in result.curve], result.permutation.tolist()


CASES = {
    "plain": {},
    "all ties": {"c1": 0},
    "twin": {"device": "sequential"},
    "group": {"layout": "group"},
    "migrating": {"count": 3, "migration": 4},
    "floats and pins": {"problem": random_problem("float", 35, fixed={1: 7})},
    "hybrid": {"solver": "hybrid", "iterations": 4, "problem": random_problem("symmetric", 40)},
}


@pytest.mark.parametrize("case", quick_for(["plain", "all ties"], CASES))
def test_the_example_has_pcols_trajectory(case):
    own = flown(sx=COLUMN, **CASES[case])
    assert path_of(own) == path_of(flown(sx="pcol", **CASES[case])) and len(own.curve) > 1
    assert own.kernel_seconds["sx"] > 0 and not own.details.get("estimated_seconds")
    assert ("sequential" in own.device) == (case == "twin")


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["item", "group"])
def test_an_sv_that_restates_raw_has_its_trajectory_and_its_own_time(kernel, layout):
    own = flown(sv=kernel(SV % "clamp(v[k], -BOUND, BOUND)", bound=4.0), layout=layout)
    assert path_of(own) == path_of(flown(sv="raw")) and own.kernel_seconds["sv"] > 0


@pytest.mark.slow
def test_a_random_sv_equals_its_twin_even_where_rows_are_zero(kernel):
    def twin(v, key):
        for k in range(v.size):
            v.flat[k] = v.flat[k] + uniform(key, k) if uniform(key, v.size) < 0.5 else 0

    own = kernel(SV % "uniform(key, N * N) < 0.5f ? v[k] + uniform(key, k) : 0", twin)
    assert path_of(flown(sv=own)) == path_of(flown(sv=own, device="sequential"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SX + "\n  places[0] = nope;\n}", r"(?s)does not build.*my own.cl:3:.*nope"),
        ("\nvoid sx(int n) {}", r"(?s)my own.cl:2:.*must be `void sx\(global"),
        (SX + "\n", r"my own.cl:\d+:.*expected '}'"),
        ("// void sx() {}\nvoid other() {}", "must define `void sx"),
        ('#include "more.cl"\n' + STAY, "has an #include"),
        pytest.param(SX + "}", "must give a permutation", marks=pytest.mark.slow),
    ],
)
def test_a_kernels_faults_are_named(kernel, text, message):
    with pytest.raises(qapexp.QapError, match=message):
        flown(sx=kernel(text))


@pytest.mark.slow
def test_what_cannot_run_or_disagrees_is_refused(kernel):
    for options, message in [
        (lambda: {"sx": kernel(STAY, PROCEDURES["column"])}, "and its twin column disagree"),
        (lambda: {"sv": kernel(SV % "v[k]", lambda v: 2 * v)}, r"disagree.*v\[0, 0\]"),
        (lambda: {"sv": kernel(SV % "NAN")}, "gave NaN"),
        (lambda: {"sx": kernel(STAY), "device": "sequential"}, "needs OpenCL.*twin"),
        (lambda: {"sx": kernel(STAY), "sv": lambda v: v}, "beside a Python procedure"),
        (lambda: {"sx": kernel(STAY, nois=1)}, "does not use NOIS"),
        (lambda: {"sx": kernel(STAY, places="all")}, "keys are numbers"),
        (lambda: {"sx": "missing.cl"}, "missing.cl cannot be read"),
    ]:
        with pytest.raises(qapexp.QapError, match=message):
            flown(**options())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_kernel_is_read_as_windows_saves_it(kernel, encoding):
    own = kernel(f"// Größe\n{STAY}".replace("\n", "\r\n").encode(encoding))
    assert own.text.startswith("// Gr") and own.text.partition("\n")[2] == STAY


def test_an_sx_that_numba_cannot_compile_runs_as_python_and_repeats():
    def noisy(scores, x):
        return PROCEDURES["hungarian"](scores + np.random.random(scores.shape), x)

    np.random.seed(1)
    with pytest.warns(UserWarning, match="runs as plain Python"):
        first, again = (flown(sx=noisy, iterations=9) for _ in range(2))
    assert path_of(first) == path_of(again) and first.goal < first.first_goal
    assert np.random.random() == np.random.RandomState(1).random()

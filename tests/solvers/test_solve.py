import signal
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from helpers import DATA, KINDS, literal_cost, needs_data, optimum, quick_for, random_problem

import qapexp
from qapexp.opencl.runtime import build_program
from qapexp.solvers.core import pacing

SEARCHES = ["tabu", "tempering", "hybrid", "auto"]
SOLVERS = ["pso", *SEARCHES]


@pytest.mark.parametrize("kind", quick_for(["symmetric", "asymmetric", "float", "twins"], KINDS))
def test_every_solver_finds_the_enumerated_optimum(kind):
    for n, options in [
        (1, {}),
        (2, {}),
        (3, {}),
        (6, {}),
        (7, {"maximize": True, "fixed": {2: 5, 0: 1}}),
    ]:
        problem = random_problem(kind, n, seed=n, **options)
        best = optimum(problem)
        for solver in SOLVERS:
            result = qapexp.solve(problem, solver)
            assert result.goal == (pytest.approx(best, rel=1e-12) if kind == "float" else best), (
                solver,
                n,
            )
            assert result.goal == problem.cost(result.permutation) == result.curve[-1].goal
            assert all(result.permutation[i] == place for i, place in problem.fixed.items())


@pytest.mark.parametrize("solver", SOLVERS)
def test_edge_problems(solver):
    rng = np.random.default_rng(2)
    problems = [
        qapexp.Problem(rng.integers(9, size=(3, 3)), rng.integers(9, size=(6, 6)), fixed={1: 4}),
        qapexp.Problem(np.zeros((4, 4)), np.zeros((4, 4)), rng.random((4, 4))),
        qapexp.Problem(np.zeros((4, 4)), np.ones((4, 4))),
        qapexp.Problem(*(2**29 + rng.integers(9, size=(2, 5, 5)))),  # goals close to 2^63
        random_problem("asymmetric", 2, fixed={0: 1, 1: 0}),
    ]
    for problem in problems:
        result, best = qapexp.solve(problem, solver), optimum(problem)
        assert result.goal == (best if problem.is_integer else pytest.approx(best))
        assert len(result.permutation) == problem.n


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.slow
def test_a_seed_repeats_on_any_device_however_launches_are_cut(solver, monkeypatch):
    def run(seed=4, **options):
        result = qapexp.solve(
            random_problem("one-sided", 18), solver, iterations=3, seed=seed, **options
        )
        return (
            result.first_goal,
            result.permutation.tolist(),
            result.iterations,
            result.details.get("moves"),
        )

    first = run()
    assert first == run(device="sequential") == run(layout="group") != run(seed=5)
    monkeypatch.setattr(pacing, "STEP_SECONDS", 1e-5)
    assert run() == first and first[2] == 3


@pytest.mark.parametrize("solver", SOLVERS)
def test_stop_rules_and_warm_starts(solver):
    problem = random_problem("symmetric", 30, fixed={3: 3})
    good = qapexp.solve(problem, iterations=3)
    for budget in [{"iterations": 0}, {"iterations": 1}, {"seconds": 0}]:
        assert qapexp.solve(problem, solver, initial=good.permutation, **budget).goal <= good.goal
    timed = qapexp.solve(problem, solver, seconds=0.1)
    assert (
        timed.stop_reason == "seconds"
        and timed.seconds >= 0.1
        and sum(timed.kernel_seconds.values()) > 0
    )
    reached = qapexp.solve(problem, solver, seconds=600, target=good.goal * 1.1)
    assert reached.stop_reason == "target" and reached.goal <= good.goal * 1.1
    assert (
        qapexp.solve(problem, solver, seconds=600, callback=lambda *_: True).stop_reason
        == "interrupted"
    )


def test_a_maximising_target_is_a_floor():
    problem = random_problem("float", 6, maximize=True)
    assert qapexp.solve(problem, seconds=600, target=optimum(problem)).stop_reason == "target"


def test_names_and_best_known_values_do_not_steer_the_search():
    known = qapexp.load("tai50a")
    bare = qapexp.Problem(known.flow, known.distance)
    assert qapexp.solve(known, iterations=2).goal == qapexp.solve(bare, iterations=2).goal


def test_many_sizes_share_their_builds():
    qapexp.solve(random_problem("symmetric", 5), iterations=2)
    before = build_program.cache_info().misses
    for n in (9, 21, 40, 77, 130):
        qapexp.solve(random_problem("symmetric", n), seconds=0.01)
    assert build_program.cache_info().misses == before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "tabo"}, "mean tabu"),
        ({"seconds": -1}, "stop.seconds"),
        ({"iterations": 1.5}, "whole number"),
        ({"initial": [0, 0, 1]}, "3 different locations"),
        ({"solver": "pso", "swarm": qapexp.Swarm(size=10**12)}, "GB of memory"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.solve(random_problem("symmetric", 3, fixed={0: 0}), **options)


@pytest.mark.slow
def test_the_library_is_silent_and_imports_neither_hydra_nor_mlflow(tmp_path):
    code = "import sys, qapexp; qapexp.solve(qapexp.load('tai50a'), iterations=1);"
    code += "assert not {'hydra', 'mlflow', 'omegaconf'} & set(sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr, list(tmp_path.iterdir())) == (
        0,
        b"",
        b"",
        [],
    )


@needs_data
@pytest.mark.parametrize("solver", SEARCHES)
def test_published_optima_are_reached(solver):
    for name, best in [("nug20", 2570), ("bur26a", 5426670), ("tai15b", 51765268), ("esc16f", 0)]:
        problem = qapexp.load(DATA / f"qaplib/{name}.dat")
        assert qapexp.solve(problem, solver, iterations=50_000, target=best).goal == best


def test_quadratic_assignment_stands_in_for_scipys():
    problem = random_problem("asymmetric", 6)
    a, b = problem.flow, problem.distance
    options = {"maximize": True, "partial_match": np.array([[4, 0], [1, 3]]), "rng": 1}
    for method in ("faq", "2opt", "tabu"):
        ours = qapexp.quadratic_assignment(a, b, method, options)
        assert isinstance(ours, scipy.optimize.OptimizeResult) and ours.nit > 0
        assert ours.fun == (a * b[ours.col_ind][:, ours.col_ind]).sum()
        assert ours.fun == optimum(qapexp.Problem(a, b, fixed={4: 0, 1: 3}, maximize=True))


def test_quadratic_assignment_starts_from_guesses_and_p0():
    a, p = np.ones((4, 4)), [2, 0, 3, 1]

    def start(**options):
        return qapexp.quadratic_assignment(
            a, a, options={"iterations": 0, **options}
        ).col_ind.tolist()

    assert start(partial_guess=[[3, 1], [0, 2], [1, 0]]) == start(P0=np.eye(4)[p]) == p
    assert start(P0=np.eye(3)[[0, 2, 1]], partial_match=[[0, 2]]) == p
    assert start(rng=np.random.default_rng(7), P0="randomized") == start(
        rng=np.random.default_rng(7)
    )
    with pytest.warns(scipy.optimize.OptimizeWarning, match="mean maximize"):
        start(maximise=True)
    for bad in [{"P0": a}, {"partial_match": [[0, 4]]}, {"partial_match": [[0, 1], [0, 2]]}]:
        with pytest.raises(ValueError, match=next(iter(bad))):
            start(**bad)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("how", ["signal", "raised"])
def test_ctrl_c_carries_the_result_so_far(solver, how):
    def press(point, progress):
        if point.iteration > 1:
            seen.append(point.goal)
            if how == "raised":
                raise KeyboardInterrupt
            if len(seen) == 1:
                signal.raise_signal(signal.SIGINT)

    problem, seen = random_problem("symmetric", 30), []
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as caught:
            qapexp.solve(problem, solver, seconds=600, callback=press)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    result = caught.value.result
    assert result.stop_reason == "interrupted"
    assert result.goal == literal_cost(problem, result.permutation) <= seen[0]

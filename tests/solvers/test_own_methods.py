"""A user's function, program or procedure in `solve`."""

import functools
import os
import sys

import numba
import numpy as np
import psutil
import pytest
from helpers import literal_cost, random_problem

import qapexp


def sampling(problem, run, seen=None):
    while not run.done():
        goal = run.offer(places := run.rng.permutation(problem.n))
        if seen is not None:
            seen.append((goal, literal_cost(problem, places), problem.best_known, problem.name))


def test_a_function_gets_budgets_a_curve_and_no_hints():
    problem, seen = random_problem("asymmetric", 9, best_known=5, name="secret", maximize=True), []
    result = qapexp.solve(problem, functools.partial(sampling, seen=seen), iterations=40, seed=2)
    assert (result.solver, result.iterations, len(seen)) == ("sampling", 40, 40)
    assert all(
        ours == true and (best, name) == (None, "problem") for ours, true, best, name in seen
    )
    assert result.goal == max(each[0] for each in seen) == result.curve[-1].goal
    assert qapexp.solve(problem, sampling, iterations=40, seed=2).goal == result.goal
    assert qapexp.solve(problem, sampling, seconds=0.05).stop_reason == "seconds"
    assert qapexp.solve(problem, sampling, seconds=600, target=result.goal).stop_reason == "target"
    assert (
        qapexp.solve(problem, sampling, iterations=1, initial=result.permutation).goal
        >= result.goal
    )
    assert qapexp.solve(problem, lambda problem, run: list(range(9))).stop_reason == "returned"


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda problem, run: run.offer([0, 0, 1]), "invalid permutation"),
        (lambda problem, run: run.offer([1, 0, 2]), "puts facility 0 at location 1"),
        (lambda problem, run: 1 / 0, r"ZeroDivisionError.*test_own_methods.py, line \d+"),
        (lambda problem, run: sys.exit(3), "SystemExit"),
        (lambda problem, run: None, "offered no permutation"),
        (lambda problem: None, r"cannot be called with \(problem, run\)"),
    ],
)
def test_a_functions_faults_are_named(method, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.solve(random_problem("symmetric", 3, fixed={0: 0}), method)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_gap_is_a_target(maximize):
    problem = random_problem("symmetric", 8, maximize=maximize)
    problem.best_known = qapexp.solve(problem).goal
    result = qapexp.solve(problem, sampling, seconds=600, gap=3)
    assert result.stop_reason == "target" and result.gap_percent <= 3
    assert all(problem.gap_percent(point.goal) > 3 for point in result.curve[:-1])
    with pytest.raises(qapexp.QapError, match="needs a best-known value"):
        qapexp.solve(random_problem("symmetric", 8), gap=3)


def python(code, *arguments):
    return [sys.executable, "-c", code, *arguments]


@pytest.mark.skipif(os.name != "posix", reason="counts on signals and on a terminal")
def test_a_program_reads_the_instance_and_is_ended_with_its_children(tmp_path):
    code = """if 1:
        import os, signal, subprocess, sys, time
        child = subprocess.Popen(["sleep", "600"], start_new_session=True)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        about = f"{os.getpid()} {child.pid} {sys.argv[3]}\\n"
        open(sys.argv[2], "w").write(about + open(sys.argv[1]).read())
        print("4 facilities; cost 1: 4 3 2 1")
        time.sleep(600)
    """
    problem = random_problem("symmetric", 4)
    command = python(code, "{instance}", tmp_path / "seen", "{seed};$HOME")
    result = qapexp.solve(problem, command, seconds=600, iterations=1, seed=7)
    assert result.permutation.tolist() == [3, 2, 1, 0] and result.goal == literal_cost(
        problem, [3, 2, 1, 0]
    )
    first, rest = (tmp_path / "seen").read_text().split("\n", 1)
    (tmp_path / "seen").write_text(rest)
    assert first.split()[2] == "7;$HOME"
    assert qapexp.load(tmp_path / "seen").fingerprint() == problem.fingerprint()
    started = [psutil.Process(int(pid)) for pid in first.split()[:2] if psutil.pid_exists(int(pid))]
    alive = psutil.wait_procs(started, 5)[1]
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (python("import sys; sys.exit('no licence')"), "exit code 1.*no licence"),
        (python("print('0 0 1 2')"), "printed no permutation of 4.*0 0 1 2"),
        (["./no-such-program"], "cannot be run"),
        (python("pass", "{seconds}"), "needs stop.seconds"),
    ],
)
def test_a_programs_faults_are_named(command, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.solve(random_problem("symmetric", 4), command)


def greedy(scores, x):
    """Algorithm 1, literally."""
    n, places = len(x), np.empty(len(x), np.int64)
    for _ in range(n):
        cell = scores.argmax()
        places[cell // n] = cell % n
        scores[cell // n] = scores[:, cell % n] = -np.inf
    return places


def clamp(v):
    return np.minimum(np.maximum(v, -4), 4)


def test_own_procedures_that_restate_the_papers_give_its_trajectory():
    def run(seed, sx, sv):
        swarm = qapexp.Swarm(size=9, sx=sx, sv=sv)
        result = qapexp.solve(
            random_problem("asymmetric", 12), "pso", iterations=5, seed=seed, swarm=swarm
        )
        assert ("sequential" in result.device.lower()) or not callable(sx)
        return [(point.iteration, point.goal) for point in result.curve]

    curves = [run(seed, "gmax", "raw") for seed in range(8)]
    assert curves == [run(seed, greedy, clamp) for seed in range(8)] and max(map(len, curves)) > 2


@pytest.mark.parametrize(
    ("sx", "message"),
    [
        (lambda scores, x: x * 0, "must return a permutation"),
        (numba.njit(lambda scores, x: pytest.approx(x)), "Numba cannot"),
        (lambda scores, x: pytest.fail_to_exist, r"AttributeError.*test_own_methods.py, line"),
    ],
)
@pytest.mark.filterwarnings("ignore:Numba cannot compile")
def test_a_procedures_faults_are_named(sx, message):
    with pytest.raises(qapexp.QapError, match=message):
        qapexp.solve(random_problem("symmetric", 4), "pso", swarm=qapexp.Swarm(sx=sx))

"""A run that is stopped and continued, against one that is not, and against enumeration."""

import io
import json
import signal
import subprocess
import sys
import zipfile
from unittest import mock

import numpy as np
import pytest
from helpers import ROOT, literal_cost, needs_linux, optimum, quick_for, random_problem, wait_for

import qapexp
from qapexp.solvers.core import saving
from qapexp.solvers.exact import budget, prover
from qapexp.solvers.exact.semidefinite import search
from qapexp.solvers.pso import state

PROBLEM = random_problem("asymmetric", 13)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.npz"


class Killed(BaseException):
    """Ends a run without letting it save, as kill -9 does."""


@pytest.fixture
def killing(monkeypatch):
    """Gives `solve` with a checkpoint after every step, in a process that dies after some."""
    write = saving.write_checkpoint
    monkeypatch.setattr(saving.Saver, "is_due", lambda *_: True)

    def solve(saves, *arguments, **options):
        left = iter(range(saves - 1))

        def writing(path, checkpoint):
            write(path, checkpoint)
            if next(left, None) is None:
                raise Killed

        for _ in range(1000):
            try:
                with mock.patch.object(saving, "write_checkpoint", writing):
                    return qapexp.solve(*arguments, **options)
            except Killed:
                left = iter(range(saves - 1))
        raise AssertionError("the run makes no progress")

    return solve


def path_of(result):
    points = [(point.iteration, point.goal) for point in result.curve]
    return points, result.permutation.tolist(), result.evaluations, result.curve_evaluations


SWARMS = {
    "plain": {},
    "migrating": {"swarm": qapexp.Swarm(size=7, count=3, migration=4, sv="raw")},
    "floats": {"problem": random_problem("float", 18, fixed={2: 5}, maximize=True)},
    "group": {"layout": "group"},
    "sequential": {"device": "sequential"},
    "evaluations": {"iterations": None, "evaluations": 9050},
    "default": {"iterations": None},
}


@pytest.mark.parametrize("case", quick_for(["plain", "default"], SWARMS))
def test_a_killed_swarm_continues_its_exact_trajectory(file, killing, case):
    options = {"problem": PROBLEM, "solver": "pso", "iterations": 90, "seed": 2} | SWARMS[case]
    whole, pieced = qapexp.solve(**options), killing(2, **options, checkpoint=file)
    assert path_of(pieced) == path_of(whole) and pieced.sittings > 1
    assert (pieced.iterations, pieced.stop_reason) == (whole.iterations, whole.stop_reason)
    assert path_of(qapexp.solve(**options, checkpoint=file)) == path_of(whole)


def test_a_swarm_of_several_parts_is_saved_whole_and_goes_on_anywhere(file, monkeypatch):
    monkeypatch.setattr(state, "_PART_BYTES", 4000)
    calls, options = iter(range(3)), {"problem": PROBLEM, "solver": "pso", "checkpoint": file}
    cut = qapexp.solve(**options, iterations=10**6, callback=lambda *_: next(calls, True) is True)
    end = cut.iterations + 30
    qapexp.solve(**options, iterations=end - 15, device="sequential")
    assert path_of(qapexp.solve(**options, iterations=end)) == path_of(
        qapexp.solve(PROBLEM, "pso", iterations=end)
    )


@pytest.mark.parametrize("kind", quick_for(["symmetric"], ["symmetric", "negative", "float"]))
@pytest.mark.parametrize("best_first", quick_for([False], [False, True]))
def test_a_killed_proof_continues_its_tree(file, killing, monkeypatch, kind, best_first):
    """From a random answer, so that the tree must find the optimum, and cannot lose it."""
    monkeypatch.setattr(prover, "ROUND_WORK", 3000)
    monkeypatch.setattr("qapexp.solvers.exact.solver.default_generations", lambda n: 0)
    if best_first:
        monkeypatch.setattr(budget.Proof, "_depth_first", lambda *_: iter(()))
        monkeypatch.setattr(search, "_SMALL", 5)
        monkeypatch.setattr(budget, "_PATIENCE", 0)
    problem = random_problem(kind, 8, seed=3)
    result = killing(8 if best_first else 3, problem, "exact", iterations=10**6, checkpoint=file)
    assert result.proved and result.goal == pytest.approx(optimum(problem)) and result.sittings > 1
    bounds = [point.goal for point in result.bound_curve]
    assert bounds == sorted(bounds)


def sampling(problem, run):
    while not run.done():
        run.offer(run.rng.permutation(problem.n))


@pytest.mark.parametrize(
    "solver",
    quick_for(
        ["hybrid", sampling],
        ["tabu", "tempering", "hybrid", "multilevel", "annealing", "relax", "auto", sampling],
    ),
)
def test_every_solver_goes_on_as_one_run_with_the_budget_that_is_left(file, solver):
    problem, options = random_problem("float", 45), {"seconds": 0.6, "checkpoint": file}
    cut = qapexp.solve(problem, solver, **options, callback=lambda point, _: point.seconds > 0.3)
    rest = qapexp.solve(problem, solver, **options)
    assert (cut.stop_reason, rest.stop_reason, rest.sittings) == ("interrupted", "seconds", 2)
    assert rest.curve[: len(cut.curve)] == cut.curve and rest.iterations >= cut.iterations
    assert [point.seconds for point in rest.curve] == sorted(point.seconds for point in rest.curve)
    assert rest.goal == pytest.approx(literal_cost(problem, rest.permutation)) and not rest.trace
    assert rest.cpu_seconds > cut.cpu_seconds
    assert all(rest.kernel_seconds[name] >= each for name, each in cut.kernel_seconds.items())


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", ["tabu", "tempering", "hybrid", "multilevel", "annealing", "auto"]
)
def test_a_counted_budget_is_spent_once_however_often_the_run_is_killed(file, killing, solver):
    result = killing(12, PROBLEM, solver, evaluations=10**5, checkpoint=file)
    assert 0.95e5 < result.evaluations <= 10**5 and result.stop_reason == "evaluations"


def with_header(file, **changes):
    with np.load(file) as stored:
        arrays = dict(stored)
    header = json.dumps(json.loads(arrays["header"].tobytes()) | changes)
    np.savez(file, **arrays | {"header": np.frombuffer(header.encode(), np.uint8)})


def test_another_runs_checkpoint_or_a_damaged_one_is_refused_and_left_alone(file):
    options = {"problem": PROBLEM, "solver": "pso", "iterations": 3, "checkpoint": file}
    qapexp.solve(**options)
    whole = file.read_bytes()
    for change, reason in [
        ({"problem": random_problem("asymmetric", 13, seed=1)}, "of another problem"),
        ({"solver": "tabu"}, "of solver=pso"),
        ({"seed": 1}, "of seed=0"),
        ({"swarm": qapexp.Swarm(c1=0.9)}, "other settings"),
        ({"initial": list(range(13))}, "another `initial`"),
    ]:
        with pytest.raises(qapexp.QapError, match=reason):
            qapexp.solve(**options | change)
    pickled, middle = io.BytesIO(), len(whole) // 2
    np.savez(pickled, header=np.array([{}], object))
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for content in (b"", b"my notes", whole[:middle], flipped, pickled.getvalue()):
        file.write_bytes(content)
        with pytest.raises(qapexp.QapError, match="is damaged"):
            qapexp.solve(**options)
        assert file.read_bytes() == content
    for change, reason in [
        ({"format_version": 2}, "later qapexp"),
        ({"curve": [[0, 0, 1]]}, "suit"),
    ]:
        file.write_bytes(whole)
        with_header(file, **change)
        with pytest.raises(qapexp.QapError, match=reason):
            qapexp.solve(**options)


def test_a_checkpoint_of_format_1_continues(file):
    file.write_bytes((ROOT / "tests/compatibility/format1-checkpoint.npz").read_bytes())
    options = {"solver": "pso", "swarm": qapexp.Swarm(size=5), "iterations": 60}
    result = qapexp.solve(PROBLEM, **options, checkpoint=file)
    assert path_of(result) == path_of(qapexp.solve(PROBLEM, **options)) and result.sittings == 2


def test_a_full_disk_does_not_end_the_search(file, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(saving, "write_checkpoint", full)
    with pytest.warns(UserWarning, match="was not saved: No space"):
        assert qapexp.solve(PROBLEM, "tabu", iterations=9, checkpoint=file).iterations == 9


@needs_linux
@pytest.mark.slow
def test_sigterm_saves_a_program_that_has_no_handler(file):
    code = f"""if 1:
        import qapexp
        def tell(point, share): point.iteration and print(flush=True)
        qapexp.solve(qapexp.load("tai50a"), "tabu", seconds=600, callback=tell,
                     checkpoint={str(file)!r}, checkpoint_seconds=600)
    """
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        process.communicate()
    assert process.returncode == -signal.SIGTERM
    assert (
        "state/permutations.npy"
        in zipfile.ZipFile(wait_for(lambda: file.exists() and file)).namelist()
    )

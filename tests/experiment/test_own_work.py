"""The examples of a user's own methods, and the user's own instances, through the command."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT, optimum, random_problem

import qapexp

OURS = ["--config-dir", "methods/conf", "instance.n=8"]


@pytest.fixture
def methods(work):
    return shutil.copytree(ROOT / "examples/methods", work.folder / "methods")


@pytest.mark.slow
@pytest.mark.thorough
def test_a_function_is_swept_tracked_and_resumed_until_it_changes(work, methods):
    sweep = [
        *OURS,
        "solver=descent",
        "solver.patience=5,50",
        "stop.iterations=99",
        "resume=true",
        "-m",
    ]
    work.run(*sweep, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=first")
    assert {run.data.params["solver.patience"] for run in work.runs()} == {"5", "50"}
    assert qapexp.results(work.folder / "first").iterations.tolist() == [99, 99]
    quiet = "tracking.enabled=false"
    assert "2 finished before, 0 to run" in work.run(*sweep, quiet)
    assert "Same result" in work.run("repeat", "first/0", quiet)
    remote = [*OURS, "solver=descent", "stop.iterations=9", "hydra/launcher=submitit_local", quiet]
    assert "descent" in work.run(*remote, "-m")
    source = methods / "descent.py"
    source.write_text(source.read_text().replace("stuck += 1", "stuck += 1 // (patience - 5)"))
    output = work.run(*sweep, quiet, code=1)
    assert "0 finished before, 2 to run" in output
    assert re.search(r"FAILED solver.patience=5 .*ZeroDivisionError.*descent.py, line", output)


@pytest.mark.slow
def test_procedures_run_on_the_sequential_back_end(cli, work, methods):
    run = [
        *OURS,
        "sx=noisy",
        "sv=squashed",
        "swarm.size=5",
        "stop.iterations=4",
        "tracking.enabled=false",
    ]
    assert cli(*run, "sx.noise=0.1,0.1,9", "hydra.sweep.dir=s", "-m")[0] == 0
    results = [json.loads((work.folder / f"s/{k}/result.json").read_text()) for k in range(3)]
    curves = [[point[2] for point in result["curve"]] for result in results]
    assert curves[0] == curves[1] != curves[2] and "sequential" in results[0]["device"].lower()
    code, output = cli(*run, "+sx.nois=1")
    assert code == 1 and "nois" in output


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_a_c_program_is_read_as_it_prints(cli, work, methods):
    assert "Build it" in cli(*OURS, "solver=sample")[1]
    subprocess.run(["cc", "-O2", "-o", work.folder / "sample", methods / "sample.c"], check=True)
    code, output = cli(*OURS, "solver=sample", "stop.seconds=0.5", "hydra.run.dir=c")
    result = json.loads((work.folder / "c/result.json").read_text())
    printed = re.findall(r"cost (\d+)", (work.folder / "c/output.txt").read_text())
    assert code == 0 and [point[2] for point in result["curve"]] == list(map(int, printed)), output
    assert result["stop_reason"] == "seconds"


def save(problem, path):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(
        path, np.vstack([problem.flow, problem.distance]), "%d", header=str(problem.n), comments=""
    )


@pytest.mark.slow
def test_a_folder_is_a_sweep_with_the_values_beside_it(cli, work, monkeypatch):
    problems = {
        name: random_problem("symmetric", 6, seed) for seed, name in enumerate(["a", "b_1", "c"])
    }
    for name, problem in problems.items():
        save(problem, work.folder / f"mine/{name}.dat")
    best = qapexp.solve(problems["a"])
    (work.folder / "mine/a.sln").write_text(
        f"6 {best.goal}\n" + " ".join(map(str, best.permutation + 1))
    )
    (work.folder / "mine/best_known.csv").write_text(
        f"name,n,best_known\nb_1,6,{optimum(problems['b_1'])}\n"
    )
    quick = ["solver=tabu", "tracking.enabled=false", "-m"]
    code, output = cli("instance.path=mine", "seed=0,1", "hydra.sweep.dir=s", *quick)
    assert code == 0 and "No best value is known for c," in output
    found = qapexp.results("s").groupby("instance").best_known.max()
    assert found[:2].tolist() == [optimum(problems["a"]), optimum(problems["b_1"])] and np.isnan(
        found["c"]
    )

    assert cli("instance.path=mine/[ab]*.dat", "stop.gap=50", "hydra.sweep.dir=g", *quick)[0] == 0
    assert qapexp.results("g").stop_reason.tolist() == ["target", "target"]
    assert "Add -m" in cli("instance.path=mine/*.dat")[1]
    assert "holds no instance files" in cli("instance.path=mine/*.qap", "-m")[1]
    monkeypatch.setenv("QAPEXP_DATA", str(work.folder / "mine"))
    assert "(gap 0.000%)" in cli("instance=b_1", *quick[:2])[1]

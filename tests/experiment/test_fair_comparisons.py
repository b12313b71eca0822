"""What could make a comparison unfair without a word, through the commands."""

import csv
import hashlib
import json
import shutil
import subprocess

import pytest
from helpers import ROOT, TINY

import qapexp

OFF = "tracking.enabled=false"
MINE = ["instance.n=9", "solver.name=mine", "+solver._target_=mine.solve"]
SAMPLING = """
import time
def solve(problem, run):
    {first}
    while not run.done():
        run.offer(run.rng.permutation(problem.n))
"""


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def write_method(work, first="pass"):
    (work.folder / "mine.py").write_text(SAMPLING.format(first=first))


@pytest.mark.slow
def test_the_main_command_says_when_its_budgets_differ(cli, work):
    sweep = ["instance.n=8", "swarm.size=10,100", "baseline=false", "-m"]
    assert "from 1,010 to 10,100 evaluations" in cli(*sweep, OFF)[1]
    code, output = cli(*sweep, "stop.evaluations=1e4")
    assert code == 0 and "not equal" not in output
    for run in work.runs():
        assert run.data.metrics["evaluations"] == 10_000 and run.data.metrics["cpu_seconds"] > 0
        key = "convergence.by_evaluations.goal"
        last = max(work.client().get_metric_history(run.info.run_id, key), key=lambda m: m.step)
        assert (last.step, last.value) == (10_000, run.data.metrics["goal"])
    code, output = cli("solver=tabu,relax", "stop.evaluations=99", "-m")
    assert code == 1 and "relax cannot count" in output and "No job was started" in output


@pytest.mark.slow
def test_an_own_method_is_warmed_up_before_its_first_timed_job(cli, work):
    write_method(work, "vars(solve).setdefault('slept', 0) or time.sleep(1); solve.slept = 1")
    assert cli(*MINE, "stop.seconds=0.2", "seed=0,1", OFF, "-m")[0] == 0
    first, second = work.results()
    assert first["seconds"] < 0.9 < first["compile_seconds"] and second["compile_seconds"] < 0.9


@pytest.mark.slow
def test_a_run_that_overran_is_flagged_wherever_it_is_compared(cli, work):
    write_method(work, "run.offer(range(9)); time.sleep(0.4 * (problem.n == 9 and run.seed == 1))")
    output = cli(*MINE, "stop.seconds=0.1,0.11", "seed=0,1", "hydra.sweep.dir=s", "-m")[1]
    assert "(overran its budget)" in output and "run(s) overran their budget" in output
    assert all(int(row["overran"]) for row in rows(work.folder / "s/summary.csv"))
    for name in ("report.html", "tests.csv", "running-times.csv"):
        assert "overran" in (work.folder / "s" / name).read_text(encoding="utf-8")
    assert r"\ddagger" in (work.folder / "s/comparison.tex").read_text()
    assert qapexp.results("s").query("seed == 1").overran.all()
    assert all(r.data.tags["overran"] for r in work.runs() if r.data.params["seed"] == "1")
    assert "of NEW overran" in cli("compare", "s", "s")[1]


@pytest.mark.slow
def test_own_code_is_recorded_and_its_versions_are_never_pooled(cli, work):
    def git(*words):
        command = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", *words]
        return subprocess.check_output(command, cwd=work.folder, text=True).strip()

    write_method(work)
    git("init", "-q"), git("add", "mine.py"), git("commit", "-qm", "First")
    sources, sweep = [], [*MINE, "stop.iterations=9", "-m"]
    for folder, seeds in [("a", "seed=0,1,2"), ("b", "seed=2,3")]:
        assert cli(*sweep, seeds, f"hydra.sweep.dir={folder}")[0] == 0
        sources.append((work.folder / "mine.py").read_bytes())
        write_method(work, "run.rng.random()")
    versions = [hashlib.sha256(source).hexdigest()[:8] for source in sources]

    (code,) = json.loads((work.folder / "a/0/job.json").read_text())["code"]
    assert code["hash"].startswith(versions[0]) and code["commit"] == git("rev-parse", "HEAD")
    newest = work.runs()[0]
    assert newest.data.tags["solver.code.commit"] == code["commit"] + "-dirty"
    copy = f"own-code/solver-{versions[1]}/mine.py"
    (work.folder / "got").mkdir()
    got = work.client().download_artifacts(newest.info.run_id, copy, str(work.folder / "got"))
    assert (work.folder / got).read_bytes() == sources[1]
    for source in (["a", "b"], ["qapexp"]):
        assert "ran in 2 versions" in cli("report", *source, "-o", "page")[1]
        assert [
            (r["configuration"], r["runs"]) for r in rows(work.folder / "page/summary.csv")
        ] == [
            (f"solver=mine solver.code={version}", runs)
            for version, runs in zip(versions, "32", strict=True)
        ]
    assert set(qapexp.results(["a", "b"])["solver.code"]) == set(versions)
    assert f"a/0/own-code/solver-{versions[0]}" in cli("repeat", "a/0", OFF)[1]
    assert "several versions" in cli("compare", "a", "qapexp")[1]


@pytest.mark.slow
def test_a_repeat_never_replaces_the_original(cli, work):
    timed = ["instance.n=8", "solver=tabu", "stop.seconds=0.05", "seed=0,1"]
    cli(*timed, "hydra.sweep.dir=s", "-m")
    assert cli("repeat", "s/0")[0] == 0
    assert cli(*timed, "resume=true", "hydra.sweep.dir=again", "-m")[0] == 0
    for source in ("qapexp", "again"):
        assert sorted(qapexp.results(source).folder) == [str(work.folder / f"s/{k}") for k in "01"]


def test_params_state_nothing_false_about_the_instance(cli, work):
    cli("instance=tai50a", "instance.n=7", *TINY[1:], "hydra.run.dir=named")
    cli(*TINY)
    assert [run.data.params.get("instance.n") for run in work.runs()] == ["8", "50"]
    assert qapexp.results("named")["instance.n"].tolist() == [50]


@pytest.mark.slow
def test_kernels_and_procedures_are_named_in_configs(cli, work):
    shutil.copytree(ROOT / "examples/methods", work.folder / "methods")
    ours = ["--config-dir", "methods/conf", "instance.n=13", "swarm.size=9", OFF]
    code, output = cli(*ours, "sx=column,pcol", "hydra.sweep.dir=s", "-m")
    own, built_in = (json.loads((work.folder / f"s/{k}/result.json").read_text()) for k in "01")
    assert code == 0 and "disagree" not in output and own["device"] == built_in["device"]
    assert own["permutation"] == built_in["permutation"] == own["baseline"]["permutation"]
    copies = {file.name for file in work.folder.glob("s/0/own-code/*/*")}
    assert copies == {"column.cl", "procedures.py"}
    assert "Same result" in cli("repeat", "s/0", OFF)[1]

    code, output = cli(*ours, "+sv.kernel=methods/soft.cl")
    assert code == 0 and "has no baseline" in output and "sv 0." in output
    assert work.results()[-1]["evaluations"] == 909
    output = cli(*ours, "sx=hungarian,starget", "stop.seconds=0.1", "baseline=false", "-m")[1]
    assert "not fair to it" in output and "sequentially for sx=hungarian" in output
    assert "plain Python" in output

    # This twin differs too rarely for the check before the run, so the baseline must show it.
    twin = work.folder / "methods/procedures.py"
    early = "    n = len(x)\n    if key % 50 == 7:\n        return x\n    places, free"
    twin.write_text(twin.read_text().replace("    n = len(x)\n    places, free", early))
    assert "and its Python twin disagree" in cli(*ours, "sx=column")[1]
    source = work.folder / "methods/column.cl"
    source.write_text(source.read_text().replace("int best = 0", "int best = zero"))
    code, output = cli(*ours, "sx=column,pcol", "-m")
    assert code == 1 and "column.cl:11:" in output and "No job was started" in output
    assert "is not here" in cli(*ours, "+sx.kernel=gone.cl")[1]

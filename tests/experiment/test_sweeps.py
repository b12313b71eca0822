import errno
import json
import os
import signal
import time
from collections import Counter

import pytest
from helpers import ROOT, TINY, wait_for

from qapexp.experiment import job
from qapexp.host.cores import usable_cores
from qapexp.records import folders

LONG = ["solver=tabu", "instance.n=20", "stop.iterations=5,2000000000,6", "-m"]


def searching(work, count):
    """Wait until that many jobs have begun their search."""
    wait_for(
        lambda: sum("system" in json.loads(p.read_text()) for p in work.files("job.json")) >= count
    )
    time.sleep(1)


def statuses(runs):
    return Counter(run.info.status for run in runs)


def test_the_whole_grid_is_checked_before_any_job(cli, work):
    code, output = cli(*TINY, "coefficients.c1=0.5,7", "sx.depth=0.2,-1", "-m")
    assert code == 1 and "coefficients.c1 must be" in output and "sx.depth must be" in output
    assert not work.files("job.json") and not work.runs("sweep")


@pytest.mark.slow
def test_failed_jobs_are_listed_the_others_go_on_and_resume_runs_only_those(cli, work, monkeypatch):
    def flaky(settings, *rest):
        if settings.config.seed % 2:
            raise RuntimeError(f"bad luck {settings.config.seed}")
        return real(settings, *rest)

    real, command = job.run_solver, [*TINY, "-m", "seed=range(4)"]
    monkeypatch.setattr(job, "run_solver", flaky)
    code, output = cli(*command)
    assert code == 1 and "FAILED seed=1" in output and "FAILED seed=3" in output
    assert {run.data.tags.get("failure") for run in work.runs()} == {
        None,
        "RuntimeError: bad luck 1",
        "RuntimeError: bad luck 3",
    }
    assert statuses(work.runs("sweep")) == {"FAILED": 1}

    monkeypatch.setattr(job, "run_solver", real)
    code, output = cli(*command, "resume=true")
    assert code == 0 and "2 finished before, 2 to run" in output
    assert statuses(work.runs()) == {"FINISHED": 4, "FAILED": 2}
    assert statuses(work.runs("sweep")) == {"FINISHED": 1}
    assert "4 finished before, 0 to run" in cli(*command, "resume=true")[1]


@pytest.mark.slow
def test_a_jobs_identity_is_its_config_and_its_instances_content(cli, work):
    def runs_again(path, text, *more):
        (work.folder / path).write_text(text)
        before = len(work.results())
        assert (
            cli(f"instance.path={path}", *TINY[1:], "resume=true", "tracking.enabled=false", *more)[
                0
            ]
            == 0
        )
        return len(work.results()) > before

    text = "2\n0 1\n1 0\n0 2\n2 0\n"
    assert (
        runs_again("a.dat", text)
        and not runs_again("a.dat", text)
        and not runs_again("b.dat", text)
    )
    assert runs_again("a.dat", text.replace("0 2", "0 33")) and runs_again("a.dat", text, "seed=1")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_saves_the_best_so_far_and_marks_the_run_killed(work, number):
    process = work.start(*LONG)
    searching(work, 2)
    process.send_signal(number)
    assert "resume=true" in work.finish(process, 128 + number)
    _, cut = work.results()
    assert cut["stop_reason"] == "interrupted" and cut["goal"] < cut["first_goal"]
    assert statuses(work.runs()) == {"FINISHED": 1, "KILLED": 1}
    assert statuses(work.runs("sweep")) == {"KILLED": 1}


@pytest.mark.slow
def test_submitits_time_limit_saves_the_best_so_far(work):
    process = work.start("solver=tabu", "stop.seconds=600", "hydra/launcher=submitit_local", "-m")
    searching(work, 1)
    worker = json.loads(work.files("job.json")[0].read_text())["process"]
    os.kill(int(worker.partition("@")[0]), signal.SIGUSR2)
    assert "its best so far is in" in work.finish(process, 1)
    (cut,) = work.results()
    assert cut["status"] == "KILLED" and cut["goal"] < cut["first_goal"]
    assert [(run.info.status, run.data.metrics["goal"]) for run in work.runs()] == [
        ("KILLED", cut["goal"])
    ]


@pytest.mark.slow
def test_after_kill_9_resume_closes_the_orphans_and_loses_nothing(work):
    command = ["solver=tabu", "instance.n=20", "stop.seconds=0.01,3,0.02", "-m"]
    process = work.start(*command)
    searching(work, 2)
    process.kill()
    process.wait()
    assert statuses(work.runs()) == {"FINISHED": 1, "RUNNING": 1}
    assert "Closed 2" in work.run(*command, "resume=true")
    (parent,), runs = work.runs("sweep"), work.runs()
    finished = sorted(
        run.data.params["stop.seconds"] for run in runs if run.info.status == "FINISHED"
    )
    assert finished == ["0.01", "0.02", "3"] and statuses(runs)["KILLED"] == 1
    assert {run.data.tags["mlflow.parentRunId"] for run in runs} == {parent.info.run_id}
    assert parent.info.status == "FINISHED"


def test_a_full_disk_is_reported_with_the_answer(cli, work, monkeypatch):
    def full(path, content):
        if path.name == "result.json":
            raise OSError(errno.ENOSPC, "No space left on device")
        real(path, content)

    real = folders.write_atomically
    monkeypatch.setattr(folders, "write_atomically", full)
    code, output = cli(*TINY)
    assert code == 1 and "No space left" in output and "Not saved: goal" in output
    assert not work.results() and statuses(work.runs()) == {"FAILED": 1}


def test_a_gap_threshold_fails_a_sweep(cli):
    code, output = cli(*TINY[1:], "seed=0,1", "max_gap=1", "tracking.enabled=false", "-m")
    assert code == 1 and output.count("above max_gap=1%") == 2


@pytest.mark.slow
def test_joblib_shares_the_cores_and_gives_the_serial_goals(cli, work):
    command = ["solver=auto", "instance.n=40", "stop.iterations=15", "seed=range(4)", "-m"]
    work.run(*command, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    runs, parallel = (
        work.runs(),
        {result["seed"]: result["permutation"] for result in work.results()},
    )
    assert (
        statuses(runs) == {"FINISHED": 4}
        and len({run.data.tags["qapexp.process"] for run in runs}) == 2
    )
    assert {run.data.tags["compute_units"] for run in runs} == {str(max(1, usable_cores() // 2))}
    cli(*command, "tracking.enabled=false")
    assert {result["seed"]: result["permutation"] for result in work.results()[4:]} == parallel


@pytest.mark.slow
def test_stopping_a_joblib_sweep_saves_every_workers_best(work):
    process = work.start(
        "solver=tabu",
        "stop.seconds=600",
        "seed=range(5)",
        "hydra/launcher=joblib",
        "hydra.launcher.n_jobs=2",
        "-m",
    )
    searching(work, 2)
    process.terminate()
    work.finish(process, 143)
    assert [(r["status"], r["shared_device"]) for r in work.results()] == [("KILLED", True)] * 2
    assert statuses(work.runs()) == {"KILLED": 2}


def test_the_help_lists_every_experiment():
    names = {path.stem for path in (ROOT / "conf/experiment").iterdir()}
    assert all(name in (ROOT / "conf/config.yaml").read_text() for name in names)

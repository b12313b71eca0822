"""A sweep on the two nodes and the MLflow server that scripts/slurm-test starts."""

import json
import os
import subprocess
import time
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from helpers import TINY, wait_for

import qapexp

pytestmark = pytest.mark.slurm


def answers(uri):
    with suppress(OSError):
        return urllib.request.urlopen(f"{uri}/health", timeout=2).status == 200


@pytest.fixture
def uri():
    uri = os.environ["QAPEXP_TEST_SERVER"]
    wait_for(lambda: answers(uri))
    wait_for(lambda: subprocess.check_output(["sinfo", "-hNo", "%t"]).split() == [b"idle"] * 2)
    return uri


def test_a_name_that_the_server_does_not_allow_gets_the_fix(work, uri):
    output = work.run(*TINY, f"tracking.uri={uri.replace('tracking', 'unlisted')}", code=1)
    assert "--allowed-hosts unlisted.cluster.test:5000" in output


def test_a_job_that_is_requeued_at_its_time_limit_continues(work, uri):
    limit = ["hydra.launcher.timeout_min=10", "hydra.launcher.max_num_timeout=1"]
    slurm = ["hydra/launcher=submitit_slurm", "hydra.launcher.cpus_per_task=1", *limit]
    command = ["solver=tabu", "stop.seconds=6", "checkpoint.seconds=1", "tracking.enabled=false"]
    process = work.start(*command, *slurm, "-m")
    (progress,) = wait_for(lambda: work.files("progress.json"))
    number = json.loads(progress.with_name("job.json").read_text())["system"]["slurm_job_id"]
    subprocess.run(["scancel", "--signal=USR2", number], check=True)  # as before the limit

    state = ["squeue", "-h", "-j", number, "-o", "%t"]
    wait_for(lambda: subprocess.check_output(state).strip() == b"PD", 60)
    # Slurm would hold it back for two minutes. A node refuses a job in the second of its kill.
    time.sleep(3)
    subprocess.run(["scontrol", "update", f"JobId={number}", "StartTime=now"], check=True)
    wait_for(lambda: process.poll() is not None, 60)
    work.finish(process)
    (result,) = work.results()
    assert (result["status"], result["sittings"]) == ("FINISHED", 2) and result["seconds"] < 9


def test_one_search_uses_both_nodes_and_leaves_no_worker(work, uri):
    def nodes():
        return set(
            subprocess.check_output(["squeue", "-h", "-t", "R", "-o", "%N"], text=True).split()
        )

    command = ["solver=auto", "stop.iterations=60", "tracking.enabled=false", "cluster.workers=2"]
    process = work.start(*command, "cluster=slurm")
    wait_for(lambda: nodes() == {"node1", "node2"})
    assert "workers      2" in work.finish(process)
    wait_for(lambda: not nodes(), 30)
    with ThreadPoolExecutor(2) as pool:
        alike = qapexp.solve(qapexp.load("tai50a"), iterations=60, executor=pool)
    assert work.results()[0]["permutation"] == alike.permutation.tolist()
    assert not list(work.folder.rglob(".keys-*"))
    assert all("tls://" in log.read_text() for log in work.folder.rglob("workers/*.err"))


def test_a_cancelled_sweep_resumes_to_the_serial_goals(work, uri):
    sweep = ["solver=auto", "stop.iterations=100", "seed=range(4)", "-m"]
    work.run(*sweep, "tracking.enabled=false")
    serial = {result["seed"]: result["goal"] for result in work.results()}
    (work.folder / "outputs").rename(work.folder / "serial")

    sweep += [
        "hydra/launcher=submitit_slurm",
        "hydra.launcher.cpus_per_task=1",
        f"tracking.uri={uri}",
    ]
    process = work.start(*sweep)

    def searching():
        assert process.poll() is None, process.stdout.read()
        jobs = (json.loads(path.read_text()) for path in work.files("job.json"))
        return next((job for job in jobs if "system" in job and "ended" not in job), None)

    victim = wait_for(searching)
    time.sleep(1)
    subprocess.run(["scancel", victim["system"]["slurm_job_id"]], check=True)
    assert f"KILLED {victim['name']}" in work.finish(process, code=1)
    assert Counter(run.info.status for run in work.runs(uri=uri)) == {"FINISHED": 3, "KILLED": 1}

    assert "3 finished before, 1 to run" in work.run(*sweep, "resume=true")
    (parent,) = work.runs("sweep", uri)
    runs = [run for run in work.runs(uri=uri) if run.info.status == "FINISHED"]
    goals = {int(run.data.params["seed"]): run.data.metrics["goal"] for run in runs}
    continued = victim["config"]["seed"]  # from its checkpoint, which is another search
    assert goals | {continued: 0} == serial | {continued: 0}
    assert {run.data.tags["slurmd_nodename"] for run in runs} == {"node1", "node2"}
    assert {run.data.tags["mlflow.parentRunId"] for run in runs} == {parent.info.run_id}
    assert len(runs) == 4 and parent.info.status == "FINISHED"
    assert "report.html" in [
        file.path for file in work.client(uri).list_artifacts(parent.info.run_id)
    ]

"""A sweep on the two nodes and the MLflow server that scripts/slurm-test starts."""

import json
import os
import subprocess
import time
import urllib.request
from collections import Counter
from contextlib import suppress

import pytest
from helpers import TINY, wait_for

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


def test_a_job_saves_its_best_at_the_time_limit(work, uri):
    limit = ["hydra.launcher.timeout_min=2", "hydra.launcher.signal_delay_s=30"]
    slurm = ["hydra/launcher=submitit_slurm", "hydra.launcher.cpus_per_task=1", *limit]
    output = work.run(
        "solver=tabu", "stop.seconds=600", *slurm, "tracking.enabled=false", "-m", code=1
    )
    (cut,) = work.results()
    assert "its best so far" in output and cut["goal"] < cut["first_goal"]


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
    assert {int(run.data.params["seed"]): run.data.metrics["goal"] for run in runs} == serial
    assert {run.data.tags["slurmd_nodename"] for run in runs} == {"node1", "node2"}
    assert {run.data.tags["mlflow.parentRunId"] for run in runs} == {parent.info.run_id}
    assert len(runs) == 4 and parent.info.status == "FINISHED"
    assert "report.html" in [
        file.path for file in work.client(uri).list_artifacts(parent.info.run_id)
    ]

"""A sweep on the two nodes and the MLflow server that scripts/slurm-test starts."""

import json
import os
import subprocess
import time
import urllib.request
from collections import Counter
from contextlib import suppress

import pytest
from helpers import wait_for

pytestmark = pytest.mark.slurm


def answers(uri):
    with suppress(OSError):
        return urllib.request.urlopen(f"{uri}/health", timeout=2).status == 200


def test_a_cancelled_sweep_resumes_to_the_serial_goals(work):
    uri = os.environ["QAPEXP_TEST_SERVER"]
    wait_for(lambda: answers(uri))
    wait_for(lambda: subprocess.check_output(["sinfo", "-hNo", "%t"]).split() == [b"idle"] * 2)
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

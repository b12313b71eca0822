"""What f647a96 stored: timed runs of auto with plans, and a proof, with their MLflow store."""

import json
import shutil

import pytest

import qapexp
from qapexp.records import folders

SWEEP = ["solver=exact,tempering", "instance=random", "instance.n=9", "-m"]
JOBS = 5


@pytest.fixture
def study(unpack):
    return unpack("f647a96-study.tar.xz")


def test_every_field_of_every_result_is_read(study):
    found = folders.job_folders(study.folder / "outputs")
    assert len(found) == JOBS
    for folder in found:
        stored = json.loads((folder / "result.json").read_text())
        read = json.loads(json.dumps(folders.read_run(folder).result.plain()))
        assert read | {"format_version": 1} == stored


def test_the_store_opens_without_the_folders(cli, study):
    before = sorted(qapexp.results("outputs").goal)
    for name in ("timed", "replanned", "seated", "proved"):
        shutil.rmtree(study.folder / "outputs" / name)
    assert sorted(qapexp.results("qapexp").goal) == before and len(before) == JOBS


def test_its_answers_check_and_its_store_is_whole(cli, study):
    assert cli("check", "outputs")[1].count("stated cost is right") == JOBS
    assert f"Uploaded 0 run(s); {JOBS} were there" in cli("upload")[1]


def test_its_sweep_resumes_without_running_a_job(cli, study):
    code, output = cli(*SWEEP, "resume=true", "hydra.sweep.dir=again")
    assert code == 0 and not list(study.folder.glob("again/*/job.json")), output


@pytest.mark.slow
@pytest.mark.draws
def test_plans_with_methods_that_are_gone_are_reported(cli, study):
    assert "pilot" in folders.read_run(study.folder / "outputs/timed").result.plan.methods
    code, output = cli("report", "outputs")
    assert code == 0 and "random70" in output and "wishes" in output, output


@pytest.mark.slow
@pytest.mark.parametrize("job", ["timed", "replanned", "seated", "proved/0", "proved/1"])
def test_its_jobs_run_again_on_the_same_instances(cli, study, job):
    """A timed one has no trace, so its result may differ."""
    code, output = cli("repeat", f"outputs/{job}", "tracking.enabled=false")
    assert code == 0 and ("Same result" in output or "proved" not in job), output

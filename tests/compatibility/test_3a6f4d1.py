"""What 3a6f4d1 stored: a graph matching, a placement and a tuning run, with their MLflow store."""

import json
import shutil

import pytest

import qapexp
from qapexp.records import folders

TUNING = ["experiment=tune", "instance.n=8", "swarm.size=3", "stop.iterations=2"]
TUNING += ["hydra.sweeper.n_trials=2", "-m"]
JOBS = 14  # two single runs, two trials, and the winner and the default on five seeds


@pytest.fixture
def study(unpack):
    return unpack("3a6f4d1-study.tar.xz")


def test_every_field_of_every_result_is_read(study):
    found = folders.job_folders(study.folder / "outputs")
    assert len(found) == JOBS
    for folder in found:
        stored = json.loads((folder / "result.json").read_text())
        read = json.loads(json.dumps(folders.read_run(folder).result.plain()))
        assert read | {"format_version": 1} == stored


@pytest.mark.draws
def test_the_store_opens_without_the_folders(cli, study):
    before = qapexp.results("outputs").sort_values("goal").goal.tolist()
    for name in ("matching", "placement", "tuning"):
        shutil.rmtree(study.folder / "outputs" / name)
    single, tuned = qapexp.results("qapexp"), qapexp.results("tune")
    assert sorted([*single.goal, *tuned.goal]) == before and len(before) == JOBS
    assert single.set_index("solver").accuracy["relax"] == 1
    code, output = cli("report", "tune")
    assert code == 0 and "winner" in output


def test_its_answers_check_and_its_store_is_whole(cli, study):
    assert cli("check", "outputs")[1].count("stated cost is right") == JOBS
    assert f"Uploaded 0 run(s); {JOBS} were there" in cli("upload")[1]


@pytest.mark.slow
def test_its_tuning_resumes_without_running_a_job(cli, study):
    code, output = cli(*TUNING, "resume=true", "hydra.sweep.dir=again")
    assert code == 0 and not list(study.folder.glob("again/*/job.json")), output
    name = "optimization_results.yaml"
    assert (study.folder / "again" / name).read_text() == (
        study.folder / "outputs/tuning" / name
    ).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("job", ["matching", "placement", "tuning/0"])
def test_its_jobs_run_again_on_the_same_instances(cli, study, job):
    """Two of them add up floats, so only on one kind of device is the result the same too."""
    code, output = cli("repeat", f"outputs/{job}", "tracking.enabled=false")
    assert code == 0 and ("Same result" in output or "tuning" not in job), output

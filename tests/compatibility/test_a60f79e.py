"""What a60f79e stored. `record-study` made the archive, in a folder that no longer exists."""

import shutil
from pathlib import Path

import pytest

HERE = Path(__file__).parent
STUDY = ["instance.flow=flow.csv", "instance.coordinates=bays.csv", "solver=pso,tabu"]
STUDY += ["stop.iterations=5", "-m"]


@pytest.fixture
def study(unpack):
    """Two sweeps of two solvers: seeds 0 and 1, then those again and seed 2 with resume=true."""
    return unpack("a60f79e-study.tar.xz")


def test_a_jobs_folder_opens(cli, work):
    shutil.copytree(HERE / "format1-job", folder := work.folder / "old")
    assert "random6-0" in cli("report", folder)[1]
    assert "Uploaded 1" in cli("upload", folder, "--uri", "outputs/mlflow.db")[1]
    assert "stated cost is right" in cli("check", folder / "result.json")[1]
    assert "Same result" in cli("repeat", folder)[1]


@pytest.mark.draws
def test_the_latest_sweep_is_reported_with_the_jobs_that_it_reused(cli, study):
    code, output = cli("report")
    assert code == 0 and "solver=tabu       3   9334.1487391" in output
    assert "solver=pso        3  9903.74791111" in output


def test_every_job_keeps_its_identity(cli, study):
    code, output = cli(*STUDY, "seed=0,1,2", "resume=true", "tracking.enabled=false")
    assert code == 0 and "6 finished before, 0 to run" in output


def test_the_store_reports_its_experiment_and_its_parents(cli, study):
    later, earlier = (run.info.run_id for run in study.runs("sweep"))
    for source, seeds in [("qapexp", 3), (later, 3), (earlier, 2)]:
        code, output = cli("report", source)
        assert code == 0 and f"solver=tabu       {seeds}" in output, output
    shutil.rmtree(study.folder / "outputs/2026-12-20")
    assert "solver=tabu       3   9334.1487391" in cli("report", "qapexp")[1]
    code, output = cli("report", later)
    assert code == 1 and "4 run(s) could not be read" in output


def test_a_sweep_resumes_under_its_parent_and_says_that_the_code_differs(cli, study):
    shutil.rmtree(study.files("result.json")[-1].parent)
    code, output = cli(*STUDY, "seed=0,1,2", "resume=true")
    assert code == 0 and "5 finished before, 1 to run" in output
    assert "another code version, 0.1.0 at a60f79ecf0" in output
    assert "different code versions. Counted: 5 from 0.1.0 at a60f79ecf0, 1 from" in output
    assert [run.info.status for run in study.runs("sweep")] == ["FINISHED"] * 2
    assert all(study.client().list_artifacts(run.info.run_id) for run in study.runs())


@pytest.mark.slow
def test_its_jobs_repeat_from_their_folders_and_their_runs(cli, study):
    assert cli("check", "outputs")[1].count("stated cost is right") == 6
    assert "Same result" in cli("repeat", study.files("result.json")[0].parent)[1]
    assert "Same result" in cli("repeat", study.runs()[-2].info.run_id)[1]


def test_upload_finds_its_store_whole_and_fills_a_new_one(cli, study, empty_store):
    assert "Uploaded 0 run(s); 6 were there" in cli("upload")[1]
    shutil.copy(empty_store, "new.db")
    assert "Uploaded 6 run(s)" in cli("upload", "--uri", "new.db")[1]
    stored, sent = study.runs(), study.runs(uri=f"sqlite:///{study.folder}/new.db")
    for before, after in zip(stored, sent, strict=True):
        assert before.data.metrics == after.data.metrics
        assert before.data.params.items() <= after.data.params.items()
        assert before.data.tags.keys() <= after.data.tags.keys()

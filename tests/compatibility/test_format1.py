"""What a60f79e stored. `record-study` made the archive, in a folder that no longer exists."""

import shutil
import tarfile
from pathlib import Path

import pytest

HERE = Path(__file__).parent
STUDY = ["instance.flow=flow.csv", "instance.coordinates=bays.csv", "solver=pso,tabu"]
STUDY += ["stop.iterations=5", "-m"]


@pytest.fixture
def study(work):
    """Two sweeps of two solvers: seeds 0 and 1, then those again and seed 2 with resume=true."""
    with tarfile.open(HERE / "format1-study.tar.xz") as archive:
        archive.extractall(work.folder, filter="data")
    shutil.copytree(work.folder / "study", work.folder, dirs_exist_ok=True)
    shutil.rmtree(work.folder / "study")
    return work


def test_a_jobs_folder_opens(cli, work):
    shutil.copytree(HERE / "format1-job", folder := work.folder / "old")
    assert "random6-0" in cli("report", folder)[1]
    assert "Uploaded 1" in cli("upload", folder, "--uri", "outputs/mlflow.db")[1]
    assert "stated cost is right" in cli("check", folder / "result.json")[1]
    assert "Same result" in cli("repeat", folder)[1]


def test_the_latest_sweep_is_reported_with_the_jobs_that_it_reused(cli, study):
    code, output = cli("report")
    assert code == 0 and "solver=tabu       3   9334.1487391" in output
    assert "solver=pso        3  9903.74791111" in output


def test_every_job_keeps_its_identity(cli, study):
    code, output = cli(*STUDY, "seed=0,1,2", "resume=true", "tracking.enabled=false")
    assert code == 0 and "6 finished before, 0 to run" in output

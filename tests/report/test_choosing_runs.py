import csv
import json
import shutil

import pytest
from helpers import TINY

QUICK = ["instance.n=12", "stop.iterations=5", "baseline=false", "solver=pso,tabu", "-m"]
OFF = "tracking.enabled=false"


def table(folder, name):
    return list(csv.DictReader((folder / f"{name}.csv").read_text("utf-8-sig").splitlines()))


def counts(cli, work, *source):
    code, output = cli("report", *source, "-o", "page")
    return [int(row["runs"]) for row in table(work.folder / "page", "summary")], code, output


@pytest.mark.slow
def test_a_job_counts_once_however_it_is_found(cli, work):
    for same in (["seed=0,1"], ["seed=0,1,1"], ["seed=0,1", "instance.encoding=utf-8"]):
        assert cli(*QUICK, *same)[0] == 0
    shutil.copytree(work.files("sweep.json")[0].parent, work.folder / "outputs/copy")
    for source in ("outputs", "qapexp", work.runs("sweep")[1].info.run_id):
        assert counts(cli, work, source)[:2] == ([2, 2], 0)
        assert table(work.folder / "page", "tests")[0]["verdict"].startswith("too few seeds")
    assert "10 repeat(s)" in counts(cli, work, "outputs")[2]


@pytest.mark.slow
def test_a_parent_has_the_jobs_that_it_reused_even_without_their_folders(cli, work):
    cli(*QUICK, "seed=0,1")
    cli(*QUICK, "seed=0,1,2", "resume=true", "tracking.experiment=wider")
    shutil.rmtree(work.files("sweep.json")[0].parents[1])
    for source in (work.runs("sweep")[0].info.run_id, "wider"):
        assert counts(cli, work, source)[:2] == ([3, 3], 0)


@pytest.mark.slow
def test_what_cannot_be_read_is_counted_and_named(cli, work):
    cli(*TINY, "seed=range(4)", "-m")
    damaged, gone, later, _ = (path.parent for path in work.files("job.json"))
    (damaged / "result.json").write_text('{"goal": 5')
    (later / "job.json").write_text(json.dumps({"format_version": 99}))
    shutil.rmtree(gone)
    runs, code, output = counts(cli, work)
    assert (runs, code) == ([1], 1) and "3 run(s) could not be read" in output
    assert f"{damaged}/result.json is damaged" in output and "a later qapexp" in output
    assert "3 run(s) could not be read" in (work.folder / "page/report.html").read_text()

    assert counts(cli, work, "qapexp")[:2] == ([4], 0)  # from the store's copies
    shutil.rmtree(work.folder / "outputs/mlartifacts")
    runs, code, output = counts(cli, work, "qapexp")
    assert (runs, code) == ([1], 1) and all(f"seed={seed} (run" in output for seed in range(3))
    assert "1 finished before, 3 to run" in cli(*TINY, "seed=range(4)", "resume=true", "-m")[1]


def test_different_best_known_values_are_shown_apart(cli, work):
    code, output = cli(*QUICK, "instance.best_known=100,200", OFF)
    assert code == 0 and "different best_known values (100, 200)" in output
    folder = work.files("summary.csv")[0].parent
    assert {row["instance"] for row in table(folder, "summary")} == {
        "random12-0, best known 100",
        "random12-0, best known 200",
    }
    assert "all instances" not in (folder / "tests.csv").read_text()

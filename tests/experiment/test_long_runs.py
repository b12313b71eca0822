"""Jobs that are killed, or whose disk is full, and what they show meanwhile."""

import errno
import json

import pytest
from helpers import ROOT, needs_linux, wait_for

import qapexp
from qapexp.experiment import artifacts

OFF = "tracking.enabled=false"


def progress_in(work, seconds):
    found = [json.loads(file.read_text()) for file in work.files("progress.json")]
    return next((each for each in found if each["seconds"] > seconds), None)


@needs_linux
@pytest.mark.slow
def test_a_killed_swarm_resumes_as_one_run_and_shows_its_progress(work):
    command = ["stop.iterations=20000", "baseline=false", "checkpoint.seconds=0.2"]
    process = work.start(*command)
    wait_for(lambda: progress_in(work, 0.3))
    (live,) = wait_for(lambda: [run for run in work.runs() if "goal" in run.data.metrics])
    process.kill()
    process.wait()
    assert live.info.status == "RUNNING" and "gap_percent" in live.data.metrics
    folder, before = work.files("progress.json")[0].parent, progress_in(work, 0)
    assert "The stated cost is right" in work.run("check", folder)

    assert "from its checkpoint" in work.run(*command, "resume=true")
    (result,), whole = work.results(), qapexp.solve(qapexp.load("tai50a"), "pso", iterations=20000)
    assert result["permutation"] == whole.permutation.tolist() and result["sittings"] == 2
    assert [point[::2] for point in result["curve"]] == [[p.iteration, p.goal] for p in whole.curve]
    assert result["curve"][: len(before["curve"])] == before["curve"]
    finished, killed = work.runs()
    assert (finished.info.status, killed.info.status) == ("FINISHED", "KILLED")
    assert finished.data.metrics["iterations"] == 20000 and not work.files("checkpoint.npz")
    assert qapexp.results(work.folder / "outputs").status.tolist() == ["FINISHED"]


@needs_linux
@pytest.mark.slow
def test_sigterm_saves_a_proof_and_a_damaged_checkpoint_is_set_aside(work, cli):
    command = ["instance.n=22", "solver=exact", "stop.seconds=4", "checkpoint.seconds=0.2", OFF]
    process = work.start(*command, "hydra.run.dir=outputs/2/run")
    assert wait_for(lambda: progress_in(work, 1.5))["lower_bound"]
    process.terminate()
    assert "Add resume=true" in work.finish(process, code=143)
    (cut,), (file,) = work.results(), work.files("checkpoint.npz")
    saved = file.read_bytes()

    assert cli(*command, "resume=true", "hydra.run.dir=outputs/2/run")[0] == 0
    (result,) = work.results()
    assert result["sittings"] == 2 and result["lower_bound"] >= cut["lower_bound"]
    for content, reason in [(saved[:99], "is damaged"), (saved, "of another problem")]:
        quick = ["instance.n=6", f"instance.seed={len(content)}", "hydra.run.dir=other", OFF]
        cli(*quick)
        (work.folder / "other/result.json").unlink()
        (work.folder / "other/checkpoint.npz").write_bytes(content)
        code, output = cli(*quick, "resume=true")
        assert code == 0 and reason in output
        assert (work.folder / "other/checkpoint.npz.unusable").read_bytes() == content


@pytest.mark.parametrize("folder", ["hydra.run.dir=outputs/2/run", "seed=0"])
def test_a_job_without_its_files_has_failed_and_resume_completes_them(
    cli, work, monkeypatch, folder
):
    def full(self, path):
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    plant = ROOT / "examples/plant"
    command = [f"instance.flow={plant}/flow.csv", f"instance.coordinates={plant}/bays.csv", OFF]
    command += [f"initial={plant}/today.csv", "solver=tabu", "stop.seconds=0.05", folder]
    with monkeypatch.context() as patch:
        patch.setattr(artifacts.Handout, "save", full)
        code, output = cli(*command)
    assert code == 1 and "No space left" in output and "Hand-out" not in output
    assert qapexp.results("outputs").status.tolist() == ["FAILED"]
    (before,) = work.results()
    code, output = cli(*command, "resume=true")
    assert code == 0 and "Hand-out" in output and work.results()[-1] == before
    assert work.files("plan.xlsx") and work.files("plan.html")
    assert qapexp.results("outputs").status.tolist() == ["FINISHED"]

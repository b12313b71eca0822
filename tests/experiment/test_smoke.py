"""The smoke sweep, as a user's CI would run it, read back from a real MLflow store."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from helpers import ROOT, Workspace, literal_cost

import qapexp
from qapexp.solvers.search import hybrid, recipes


def test_the_smoke_sweep_is_recorded_whole(tmp_path):
    work = Workspace(tmp_path)
    output = work.run(
        "experiment=smoke", "-m", "max_gap=20", PIP_NO_INDEX="1", MLFLOW_RUN_ID="other"
    )
    assert "speed-up" in output and output.strip().endswith("-m qapexp ui")

    assert "Nothing got worse" in work.run("compare", ROOT / "examples/smoke/reference.json")

    (parent,), children, client = work.runs("sweep"), work.runs(), work.client()
    assert parent.info.status == "FINISHED"
    assert {"report.html", "summary.csv", "summary.tex"} <= {
        a.path for a in client.list_artifacts(parent.info.run_id)
    }
    names = {f"solver={solver} seed={seed}" for solver in ("pso", "auto") for seed in (0, 1)}
    assert sorted(run.info.run_name for run in children) == sorted(names)
    for run in children:
        params, metrics, tags, run_id = (
            run.data.params,
            run.data.metrics,
            run.data.tags,
            run.info.run_id,
        )
        assert (run.info.status, tags["mlflow.parentRunId"]) == ("FINISHED", parent.info.run_id)
        assert (params["instance"], params["swarm.size"], params["sx.depth"]) == (
            "tai50a",
            "50",
            "0.25",
        )
        assert all(tags[key] for key in ("device", "driver", "version.pyopencl", "git_commit"))
        assert tags["shared_device"] == "False"

        folder = Path(client.download_artifacts(run_id, "", str(tmp_path / "tmp")))
        result = json.loads((folder / "result.json").read_text())
        goal = literal_cost(qapexp.load("tai50a"), result["permutation"])
        assert (
            goal
            == result["goal"]
            == metrics["goal"]
            == int(tags["goal_exact"])
            < metrics["first_goal"]
        )
        assert metrics["gap_percent"] == pytest.approx(100 * (goal - 4938796) / 4938796)
        assert (folder / "solution.sln").read_text().split()[:3] == [
            "50",
            str(goal),
            str(result["permutation"][0] + 1),
        ]
        assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")
        assert f"seed: {params['seed']}" in (folder / "config.yaml").read_text()
        curve = sorted(client.get_metric_history(run_id, "convergence.goal"), key=lambda m: m.step)
        assert (curve[0].value, curve[-1].value, curve[-1].step) == (result["first_goal"], goal, 20)
        if params["solver"] == "pso":
            assert result["baseline"]["permutation"] == result["permutation"]
            assert metrics["speedup"] == pytest.approx(
                metrics["baseline.seconds"] / metrics["seconds"]
            )
            assert all(
                metrics[f"kernel_seconds.{stage}"] > 0
                for stage in ("velocity", "sx", "goal", "best")
            )


@pytest.mark.slow
def test_a_weakened_solver_fails_the_smoke_sweep(cli, monkeypatch):
    monkeypatch.setattr(hybrid, "choose_recipe", lambda *_: replace(recipes.UNIFORM, tabu=1))
    assert cli("experiment=smoke", "-m", "max_gap=20", "tracking.enabled=false")[0] == 0
    code, output = cli("compare", "examples/smoke/reference.json")
    assert code == 1 and "WORSE solver=auto" in output and "WORSE solver=pso" not in output

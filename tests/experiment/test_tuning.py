from collections import defaultdict

import numpy as np
import pytest
from omegaconf import OmegaConf

import qapexp

QUICK = ["stop.iterations=2", "swarm.size=3", "hydra.sweeper.n_trials=3", "hydra.sweep.dir=t", "-m"]


@pytest.mark.slow
def test_a_trial_is_one_setting_over_all_instances_and_seeds(cli, work):
    command = ["experiment=tune", "instance=tai50a,tai100a", "seed=0,1", "tracking.enabled=false"]
    code, output = cli(*command, *QUICK)
    runs, best = qapexp.results("t"), OmegaConf.load(work.folder / "t/optimization_results.yaml")
    assert code == 0 and not {"instance", "seed"} & set(best.best_params), output
    trials, fresh = runs[runs.tuning.isna()], runs[runs.tuning.notna()]
    gaps = defaultdict(list)
    for c1, gap in zip(trials["coefficients.c1"], trials.gap_percent, strict=True):
        gaps[c1].append(gap)
    assert [len(each) for each in gaps.values()] == [4, 4, 4]
    assert best.best_value == pytest.approx(min(map(np.mean, gaps.values())))
    assert best.best_value == pytest.approx(np.mean(gaps[best.best_params["coefficients.c1"]]))
    assert len(fresh) == 20 and not set(fresh.seed) & {0, 1}
    for side, c1 in [("winner", best.best_params["coefficients.c1"]), ("default", 0.5)]:
        own = fresh[fresh.tuning == side]
        assert set(own["coefficients.c1"]) == {c1}
        assert best.fresh_seeds[side] == pytest.approx(own.gap_percent.mean())


@pytest.mark.slow
def test_trials_are_tracked_and_resumed(cli, work):
    assert cli("experiment=tune", "instance.n=8", *QUICK)[0] == 0
    runs = work.runs()
    best = OmegaConf.load(work.folder / "t/optimization_results.yaml")
    trials = [run for run in runs if "tuning" not in run.data.params]
    assert len(runs) == 13 and best.best_value == min(run.data.metrics["goal"] for run in trials)
    assert cli("experiment=tune", "instance.n=8", "resume=true", *QUICK)[0] == 0
    assert len(work.runs()) == 13 and best == OmegaConf.load(
        work.folder / "t/optimization_results.yaml"
    )


@pytest.mark.slow
def test_an_own_solver_is_tuned_and_checked_on_instances_that_it_did_not_see(cli, work):
    for name in ("mine/a", "mine/b"):
        (file := work.folder / f"{name}.dat").parent.mkdir(exist_ok=True)
        matrices = np.random.default_rng(ord(name[-1])).integers(9, size=(14, 7))
        np.savetxt(file, matrices, "%d", header="7", comments="")
    command = ["--config-dir", "examples/methods/conf", "experiment=tune_descent", "instance.n=9"]
    command += ["stop.evaluations=50", "tracking.enabled=false", *QUICK[2:]]
    code, output = cli(*command, "held_out=tai50a,mine")
    runs, best = qapexp.results("t"), OmegaConf.load(work.folder / "t/optimization_results.yaml")
    assert code == 0 and best.held_out.instances == ["tai50a", "a.dat", "b.dat"], output
    assert set(runs[runs.tuning.isna()].instance) == {"random9-0"}
    unseen = runs[runs.instance != "random9-0"]
    assert len(unseen) == 3 * 2 * 5
    assert set(unseen["solver.patience"]) == {500, best.best_params["solver.patience"]}
    listed = (work.folder / "t/held-out.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [line.split(",")[0] for line in listed] == ["instance", "tai50a", "a", "b", "mean"]

    assert "also tuned on" in cli(*command[:3], "held_out=tai50a", *QUICK[2:])[1]
    assert "is for tuning" in cli("seed=0,1", "held_out=tai50a", "-m")[1]

"""The command against a plain @hydra.main app, so that its shortcuts cannot drift from Hydra."""

import json
import shutil
import subprocess
import sys

import pytest
import yaml
from helpers import ROOT, TINY, quick_for

import qapexp

OFF = "tracking.enabled=false"
PLAIN_APP = f"""
import json, hydra, pathlib
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

@hydra.main({str(ROOT / "conf")!r}, "config", version_base="1.3")
def app(config):
    seen = json.dumps({{"config": OmegaConf.to_container(config, resolve=True)}})
    pathlib.Path(HydraConfig.get().runtime.output_dir, "job.json").write_text(seen)

app()
"""
MINE = """# @package _global_
defaults:
  - override /sx: pcol
place: ${hydra:runtime.cwd}/${hydra:job.name}
choice: ${hydra:runtime.choices.sx}
depth: ${sx.depth}
given: ${hydra:job.override_dirname}
"""
CASES = {
    "run": ["+out=${hydra:runtime.output_dir}", "+me=${oc.env:HOME}"],
    "own file": ["experiment=mine"],
    "numbers": ["sv=raw,norm", "+id=${hydra:job.id}", "seed=${hydra:job.num}", "-m"],
    "groups and values": ["experiment=mine", "sx=gmax,starget", "sx.depth=0.1,0.7", "-m"],
    "named folders": [
        *["seed=1,2", "hydra.sweep.subdir=s${seed}", "+out=${hydra:runtime.output_dir}"],
        *["hydra.job.chdir=true", "-m"],
    ],
    "order": ["swarm.count=1,2", "swarm={count:3}", "++seed=1,2", "-m"],
    "sweeper's params": ["experiment=smoke", "seed=5"],
    "environment": ["+hydra.job.env_set.SEED=7", "+given=${oc.env:SEED}"],
}


def stored_configs(folder):
    found = {
        path.parent.relative_to(folder): json.loads(path.read_text())["config"]
        for path in folder.rglob("job.json")
    }
    return found, {path: path.read_text() for path in folder.rglob(".hydra/[co]*.yaml")}


@pytest.mark.parametrize("case", quick_for(["numbers"], CASES))
def test_jobs_get_the_configs_that_plain_hydra_gives(cli, work, case):
    (work.folder / "mine/experiment").mkdir(parents=True)
    (work.folder / "mine/experiment/mine.yaml").write_text(MINE)
    (work.folder / "app.py").write_text(PLAIN_APP)
    command = ["--config-dir", "mine", "instance=random", *TINY, OFF]
    command += ["hydra.run.dir=out", "hydra.sweep.dir=out", *CASES[case]]
    subprocess.run([sys.executable, "app.py", *command], cwd=work.folder, check=True)
    plain = stored_configs(work.folder / "out")
    shutil.rmtree(work.folder / "out")

    code, output = cli(*command)
    assert code == 0, output
    assert stored_configs(work.folder / "out") == plain and plain[0]
    shown = yaml.safe_load(cli(*command, "--cfg", "job", "--resolve")[1])
    assert shown == plain[0][min(plain[0])]


@pytest.mark.slow
def test_cfg_shows_what_would_run(cli, work):
    (work.folder / "a (1).dat").write_text("2\n0 1\n1 0\n0 2\n2 0\n")
    (work.folder / "mine/sx").mkdir(parents=True)
    (work.folder / "mine/sx/starget.yaml").write_text("name: starget\ndepth: 0.9\n")
    shown = yaml.safe_load(cli("instance.path=a (1).dat", "-cd", "mine", "--cfg", "job")[1])
    assert (shown["instance"]["name"], shown["sx"]["depth"]) == ("file", 0.9)
    assert cli("experiment=table2", "--cfg=job", "-p", "swarm.size")[1].startswith("# Job 1 of 80")
    assert "name: random" in cli("instance.n=5", "--help")[1]
    assert "hydra/launcher" in cli("--hydra-help")[1] and "mine" in cli("-cd", "mine", "--info")[1]
    assert cli("--version")[1].startswith(f"qapexp {qapexp.__version__} at ")
    assert not list(work.folder.glob("outputs/2*"))


@pytest.mark.slow
def test_chdir_keeps_relative_files_and_the_one_store(cli, work):
    (work.folder / "p.dat").write_text("2\n0 1\n1 0\n0 2\n2 0\n")
    for sweep in ([], ["seed=1,2", "-m"]):
        assert cli("instance.path=p.dat", *TINY[1:], "hydra.job.chdir=true", *sweep)[0] == 0
    assert len(work.runs()) == 3 and len(list(work.folder.rglob("mlflow.db"))) == 1


def test_now_is_one_moment_for_a_whole_sweep(cli, work):
    assert cli(*TINY, "tracking.experiment=at-${now:%S.%f}", "seed=0,1", "-m")[0] == 0
    assert len({run.info.experiment_id for run in [*work.runs(), *work.runs("sweep")]}) == 1


@pytest.mark.slow
def test_a_jobs_number_stays_under_resume(cli, work):
    command = [*TINY, "+trial=0,1,2", "seed=${hydra:job.num}", "resume=true", OFF, "-m"]
    cli(*command)
    shutil.rmtree(work.files("result.json")[1].parent)
    assert "2 finished before" in cli(*command)[1]
    assert sorted(result["seed"] for result in work.results()) == [0, 1, 2]


def test_the_best_known_value_can_be_the_target(cli, work):
    target = "stop.target=${instance.best_known}"
    assert cli(target, *TINY[1:], OFF)[0] == 0
    assert json.loads(work.files("job.json")[0].read_text())["config"]["stop"]["target"] == 4938796
    assert "target: 4938796" in cli(target, "--cfg", "job", "--resolve")[1]
    code, output = cli(target, *TINY)
    assert code == 1 and "random8-0 has no best-known value" in output


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["solver=auto", "swarm.size=10,1000"], "solver=auto ignores swarm.size"),
        (["solver=pso,tabu", "sx=gmax,pcol"], "solver=tabu ignores sx,"),
        (["sx=gmax", "sx.depth=0.1,0.2"], "sx=gmax ignores sx.depth"),
        pytest.param(
            ["experiment=tune", "solver=tabu", "hydra.sweeper.n_trials=1"],
            "ignores coefficients.c1",
            marks=pytest.mark.slow,
        ),
        (["solver=pso,hybrid", "sv=raw,norm"], None),
    ],
)
@pytest.mark.slow
def test_sweeping_an_ignored_key_gets_a_warning(cli, arguments, warning):
    code, output = cli(*TINY, OFF, *arguments, "-m")
    assert code == 0 and (warning in output if warning else "ignores" not in output)

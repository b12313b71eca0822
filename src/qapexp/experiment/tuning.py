"""Tuning with Optuna. A trial is one setting, run on every instance and seed of the command.

Hydra's own sweeper makes each job a trial, so it would choose the easiest instance and the
luckiest seed. It still supplies the configuration.
"""

import os
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from hydra.core.override_parser.types import IntervalSweep, Override, RangeSweep, Transformer
from hydra.utils import instantiate
from omegaconf import OmegaConf

from qapexp.errors import QapError
from qapexp.experiment.checking import Cell, Checked, cells_of
from qapexp.experiment.held_out import held_out_jobs
from qapexp.experiment.job import Job
from qapexp.experiment.launch import launching
from qapexp.experiment.resolving import quoted
from qapexp.host.files import write_atomically
from qapexp.host.terminal import say
from qapexp.records.folders import StoredRun
from qapexp.records.schema import ResultRecord

RESULTS = "optimization_results.yaml"
_FRESH_SEEDS = 5  # at least; with fewer, no rank test can tell two settings apart
_FIRST_FRESH_SEED = 1000
Setting = dict[str, Any]


def tune(checked: Checked, job: Job) -> None:
    import optuna

    grid, sweeper = checked.grid, checked.grid.master.hydra.sweeper
    if not grid.searched:
        raise QapError(
            "There is nothing to tune. Give a key a range, as in 'sx.depth=interval(0,1)'."
        )
    unseen = held_out_jobs(checked)
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        study_name=sweeper.study_name,
        storage=sweeper.storage,
        sampler=instantiate(sweeper.sampler),
        direction=getattr(sweeper.direction, "name", sweeper.direction),
        load_if_exists=True,
    )
    with launching(checked, job, sweeper.n_jobs * len(grid.jobs)) as launch:
        bench = _Bench(checked, job, launch)
        for done in range(0, sweeper.n_trials, sweeper.n_jobs):
            trials = [study.ask() for _ in range(min(sweeper.n_jobs, sweeper.n_trials - done))]
            settings = [
                {each.get_key_element(): _suggest(trial, each) for each in grid.searched}
                for trial in trials
            ]
            for trial, runs in zip(
                trials, bench.run([_jobs(grid.jobs, s) for s in settings]), strict=True
            ):
                if (score := bench.score(runs)) is None:
                    study.tell(trial, state=optuna.trial.TrialState.FAIL)
                else:
                    study.tell(trial, score)
        if all(trial.value is None for trial in study.trials):
            return  # the jobs' own failures say why
        summary = {
            "name": "optuna",
            "best_params": study.best_params,
            "best_value": study.best_value,
            "measure": bench.measure,
        }
        write_atomically(job.folder / RESULTS, OmegaConf.to_yaml(summary))
        first = max(_FIRST_FRESH_SEED, max(bench.seeds) + 1)
        seeds = list(range(first, first + max(_FRESH_SEEDS, len(bench.seeds))))
        say(f"Running the best setting and the default on {len(seeds)} fresh seeds.")
        summary["fresh_seeds"] = {"seeds": seeds} | _rerun(
            bench, grid.jobs, seeds, study.best_params
        )
        write_atomically(job.folder / RESULTS, OmegaConf.to_yaml(summary))
        if unseen:
            say("Running both on the held-out instances.")
            scores = _rerun(bench, unseen, seeds, study.best_params)
            names = {
                "instances": [*map(os.path.basename, checked.config.held_out)],
                "measure": bench.measure,
            }
            write_atomically(
                job.folder / RESULTS, OmegaConf.to_yaml(summary | {"held_out": names | scores})
            )


def _suggest(trial: Any, override: Override) -> Any:
    key, space = override.get_key_element(), override.value()
    if isinstance(space, IntervalSweep):
        whole = isinstance(space.start, int) and isinstance(space.end, int)
        return (trial.suggest_int if whole else trial.suggest_float)(
            key, space.start, space.end, log="log" in space.tags
        )
    if isinstance(space, RangeSweep) and not space.shuffle:
        whole = all(isinstance(each, int) for each in (space.start, space.stop, space.step))
        return (trial.suggest_int if whole else trial.suggest_float)(
            key, space.start, space.stop, step=space.step
        )
    return trial.suggest_categorical(key, list(override.sweep_iterator(Transformer.encode)))


def _jobs(shared: list[list[str]], setting: Setting) -> list[list[str]]:
    def written(value: Any) -> str:
        return (
            quoted(value)
            if isinstance(value, str) and not value.replace("_", "").isalnum()
            else str(value)
        )

    return [
        [*own, *(f"{key}={written(value)}" for key, value in setting.items())] for own in shared
    ]


def _rerun(
    bench: "_Bench", shared: list[list[str]], seeds: list[int], winner: Setting
) -> dict[str, Any]:
    """The best of many trials was also lucky, so its score says too much for it."""
    instances = dict.fromkeys(tuple(o for o in own if not o.startswith("seed=")) for own in shared)
    fresh = [[*own, f"seed={seed}"] for own in instances for seed in seeds]
    sides = {"winner": winner, "default": {}}
    found = bench.run([_jobs(fresh, {"+tuning": name} | each) for name, each in sides.items()])
    return {name: bench.score(runs) for name, runs in zip(sides, found, strict=True)}


class _Bench:
    """Runs settings, and scores them alike."""

    def __init__(self, checked: Checked, job: Job, launch: Callable[[list[Cell]], None]) -> None:
        self._checked, self._job, self._launch = checked, job, launch
        self._launched: set[str] = set()
        self._yardsticks: dict[str, float] = {}  # the first goal, where no best is known
        self.seeds: set[int] = set()
        self.measure = "mean gap in %"

    def run(self, settings: list[list[list[str]]]) -> list[list[StoredRun | None]]:
        """Each setting's finished runs. A setting that comes again is not run again."""
        checked, index = self._checked, self._job.index
        cells = [cells_of(checked.grid, jobs, checked.outputs) for jobs in settings]
        new = {c.identity: c for own in cells for c in own if c.identity not in self._launched}
        self._launched |= new.keys()
        for identity in list(new) if checked.config.resume else ():
            if earlier := index.finished(identity):
                self._job.reuse(earlier)
                del new[identity]
        self._launch(list(new.values()))
        return [[index.finished(cell.identity) for cell in own] for own in cells]

    def score(self, runs: list[StoredRun | None]) -> float | None:
        """None if any job failed."""
        results = [run.result for run in runs if run and run.result]
        if len(results) < len(runs):
            return None
        self.seeds |= {result.seed for result in results}
        by_instance, self.measure = defaultdict(list), "mean gap in %"
        for result in results:
            by_instance[result.fingerprint].append(result)
        if len(by_instance) == 1 and not results[0].best_known:
            self.measure = "mean goal, negated" if results[0].maximize else "mean goal"
            return float(np.mean([result.sign * result.goal for result in results]))
        return float(np.mean([np.mean(list(map(self._gap, own))) for own in by_instance.values()]))

    def _gap(self, result: ResultRecord) -> float:
        if result.best_known and result.gap_percent is not None:
            return result.gap_percent
        self.measure = "mean gap in %, to the first run where no best value is known"
        first = self._yardsticks.setdefault(result.fingerprint, result.goal)
        return 100 * result.sign * (result.goal - first) / (abs(first) or 1)

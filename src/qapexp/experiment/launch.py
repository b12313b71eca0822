"""Hands a grid's jobs to Hydra's launcher."""

import copy
import re
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from qapexp.experiment.checking import Cell, Checked
from qapexp.experiment.grid import JobGrid
from qapexp.experiment.hydra_internals import callbacks_of, hydra_instance
from qapexp.experiment.job import Job
from qapexp.host import signals
from qapexp.host.cores import limit_threads, usable_cores
from qapexp.host.processes import is_gone
from qapexp.host.terminal import say
from qapexp.records import folders
from qapexp.records.schema import JobRecord
from qapexp.tracking import credentials

# Launchers keep every job's config until their batch ends. Slurm's arrays hold 1,000 by default.
_BATCH = {"BasicLauncher": 1, "JoblibLauncher": 200}
_GRACE_SECONDS = 20


def launch(checked: Checked, job: Job, todo: list[Cell]) -> None:
    """`todo` holds a grid's jobs that are still to run."""
    hydra, grid = hydra_instance(), checked.grid
    if not grid.sweep:
        _ = hydra.run(grid.request.config_name, job, list(grid.overrides)).return_value
    elif grid.tuned:
        with _stopping_everyone(job):
            hydra.multirun(grid.request.config_name, job, _overrides(grid, 0))
    else:
        with launching(checked, job, len(todo)) as run:
            run(todo)


@contextmanager
def launching(checked: Checked, job: Job, at_once: int) -> Iterator[Callable[[list[Cell]], None]]:
    """What Hydra's basic sweeper does, less composing the grid again and stopping at a failure."""
    grid, loader = checked.grid, hydra_instance().config_loader
    name = grid.request.config_name
    master, overrides = copy.deepcopy(grid.master), _overrides(grid, at_once)
    if overrides != grid.overrides:
        master = loader.load_configuration(name, overrides, RunMode.MULTIRUN)
    OmegaConf.save(master, job.folder / "multirun.yaml")
    callbacks = callbacks_of(master)
    composer: Any = grid.composer
    context = HydraContext(config_loader=composer, callbacks=callbacks)
    size = master.hydra.sweeper.get("max_batch_size") or _BATCH.get(grid.launcher, 1000)
    # A sweep resumed in a folder that the user chose must not write over its earlier jobs.
    taken = [int(path.name) for path in job.folder.iterdir() if path.name.isdecimal()]
    number = max(taken, default=-1) + 1 if checked.config.resume else 0
    job = replace(job, numbers={})
    launcher = Plugins.instance().instantiate_launcher(context, job, master)

    def run(cells: list[Cell]) -> None:
        nonlocal number
        if checked.numbered and not grid.tuned:
            job.numbers.update({number + k: cell.number for k, cell in enumerate(cells)})
        for start in range(0, len(cells), size):
            batch = [cell.overrides for cell in cells[start : start + size]]
            _launch_batch(
                launcher,
                batch,
                number + start,
                master if grid.launcher == "SlurmLauncher" else None,
            )
        number += len(cells)

    with _stopping_everyone(job):
        callbacks.on_multirun_start(config=master, config_name=name)
        yield run
        callbacks.on_multirun_end(config=master, config_name=name)


def _launch_batch(
    launcher: Any, batch: list[list[str]], first: int, slurm: DictConfig | None
) -> None:
    try:
        for returned in launcher.launch(batch, first):
            _ = returned.return_value
    except OSError:
        raise  # no later job could write either
    except Exception as error:  # a worker died, or Slurm cancelled a job
        say(f"warning: the launcher lost a job: {credentials.scrub(str(error)).strip()[:300]}")
        if slurm:
            _wait_for_slurm(Path(slurm.hydra.launcher.submitit_folder.partition("%")[0]))


@contextmanager
def _stopping_everyone(job: Job) -> Iterator[None]:
    def stop(number: int) -> None:
        job.stop_file.touch()
        with signals.handled_by(signals.raise_interrupted):
            _wait_for_running_jobs(job.folder)  # a launcher that gives up kills its workers
        raise signals.Interrupted(number)

    with signals.handled_by(stop):
        yield


def _overrides(grid: JobGrid, jobs: int) -> list[str]:
    if grid.launcher != "JoblibLauncher":
        return list(grid.overrides)
    return [*grid.overrides, f"hydra.launcher.n_jobs={_share_cores(grid, jobs)}"]


def _share_cores(grid: JobGrid, jobs: int) -> int:
    """The number of workers, each with its share of the cores as its OpenCL device."""
    cores, wanted = usable_cores(), int(grid.master.hydra.launcher.n_jobs)
    workers = max(1, min(cores + 1 + wanted if wanted < 0 else wanted, jobs or cores))
    limit_threads(max(1, cores // workers))
    return workers


def _wait_for_running_jobs(folder: Path) -> None:
    def busy(job: Path) -> bool:
        about = folders.read(job, JobRecord)
        return not (job / ".done").exists() and not is_gone(about.host, about.process)

    deadline, waiting = time.monotonic() + _GRACE_SECONDS, folders.folders_with(folder, JobRecord)
    while (waiting := list(filter(busy, waiting))) and time.monotonic() < deadline:
        time.sleep(0.1)


def _wait_for_slurm(logs: Path) -> None:
    """Submitit raises at the first lost job, while the rest of its array still runs."""
    arrays = {found[0] for path in logs.glob("*") if (found := re.match(r"\d+", path.name))}
    while arrays:
        listing = ["squeue", "--noheader", "--me", "--format=%F"]
        queued = subprocess.run(listing, capture_output=True, text=True, check=False)
        if arrays := arrays & set(queued.stdout.split()):
            time.sleep(2)

"""One command's work: its folder, its sweep, resuming, and what became of its jobs."""

import functools
import hashlib
import importlib
import itertools
import os
import time
import uuid
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from qapexp.drawing.canvas import import_writers
from qapexp.errors import QapError
from qapexp.experiment.checking import Cell, Checked, check_grid
from qapexp.experiment.clusters import close_clusters
from qapexp.experiment.grid import CommandLine, JobGrid, compose_grid
from qapexp.experiment.job import Job
from qapexp.experiment.launch import launch
from qapexp.experiment.tuning import tune
from qapexp.host import second_process, signals
from qapexp.host.files import is_writable
from qapexp.host.processes import this_host, this_process
from qapexp.host.terminal import say
from qapexp.records import folders
from qapexp.records.folders import Found, StoredRun, job_folders
from qapexp.records.index import forget_reused, reused_folders
from qapexp.records.schema import Status, SweepRecord
from qapexp.records.selection import Selection, select
from qapexp.tracking.store import BusyStore, TrackingError
from qapexp.tracking.tracker import (
    Tracker,
    close_orphans,
    no_parent,
    parent_run,
    tracked,
    tracker_for,
)


@dataclass
class Outcome:
    folder: Path
    sweep: SweepRecord | None
    runs: list[StoredRun] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    missing: int = 0  # jobs that never started
    signal: int | None = None
    untracked: TrackingError | None = None  # why the store lacks some runs

    @property
    def status(self) -> Status:
        if self.signal:
            return "KILLED"
        whole = not (self.missing or self.unreadable) and all(
            run.status == "FINISHED" for run in self.runs
        )
        return "FINISHED" if whole else "FAILED"

    @property
    def selection(self) -> Selection:
        return select(Found(self.runs, self.unreadable))


def prepare(request: CommandLine) -> Checked:
    """The command's jobs, checked, and a folder that is theirs."""
    checked = check_grid(compose_grid(request))
    folder = _claim_folder(checked.grid)
    # Configs may name their folder, so another one means composing them again.
    return checked if folder == checked.grid.folder else check_grid(compose_grid(request, folder))


def run_grid(
    checked: Checked,
    command: str,
    show: Callable[[StoredRun], None],
    original: StoredRun | None = None,
) -> Outcome:
    """`show` is given a single run as soon as it has its answer, and again if its bound is late."""
    grid, tracker = checked.grid, tracker_for(checked.config, checked.outputs)
    job = Job(
        folder=grid.folder.absolute(),
        outputs=checked.outputs,
        origin=Path.cwd(),
        began=grid.request.began,
        varied=grid.varied,
        launcher_pid=os.getpid(),
        code_folders=grid.code_folders,
        show=None if grid.sweep else show,
        original=original,
    )
    job.stop_file.unlink(missing_ok=True)
    forget_reused(job.folder)
    if grid.sweep:
        job = replace(job, sweep=_start_sweep(checked, job, command))
    outcome, todo = Outcome(job.folder, job.sweep), _unfinished(checked, job)

    began = time.time()
    try:
        if not tracker and second_process.has("mlflow"):
            second_process.dismiss()
        elif tracker and grid.sweep:
            if second_process.has("mlflow"):
                _warm_up(checked)
            job = replace(
                job, store=tracker.uri, parent=tracked(lambda: _start_tracking(tracker, job))
            )
        if grid.by_optuna:
            tune(checked, job)
        elif todo or grid.tuned:
            launch(checked, job, todo)
    except signals.Interrupted as interruption:
        outcome.signal = interruption.number
    finally:
        close_clusters()

    reused, found = (
        Found().read(reused_folders(job.folder)),
        Found().read(job_folders(job.folder.resolve())),
    )
    # A folder that the user chose may hold other commands' jobs.
    ours = [_ended(run) for run in found.runs if _is_own(run, job, began)]
    earlier = [run for run in reused.runs if not _is_own(run, job, began)]
    outcome.runs, outcome.unreadable = earlier + ours, reused.unreadable
    outcome.missing = max(0, len(todo) - len(ours))
    if outcome.sweep:
        outcome.sweep.reused = [run.job.id for run in earlier]
    if tracker:
        outcome.untracked = _try_twice(
            tracker, lambda: _catch_up(checked, tracker, job, ours, earlier)
        )
    return outcome


def close_sweep(checked: Checked, outcome: Outcome, status: Status) -> None:
    """End the sweep on disk, and then its parent run."""
    if not (sweep := outcome.sweep):
        return
    sweep.status, sweep.jobs = status, dict(Counter(run.status.lower() for run in outcome.runs))
    folders.save(outcome.folder, sweep)
    if (tracker := tracker_for(checked.config, checked.outputs)) and not outcome.untracked:
        outcome.untracked = _try_twice(tracker, lambda: tracker.close_sweep(sweep, outcome.folder))


def _unfinished(checked: Checked, job: Job) -> list[Cell]:
    """The jobs to run. With `resume`, the others are linked into the command's folder."""
    if not (checked.cells and checked.config.resume):
        return checked.cells
    todo = []
    for cell in checked.cells:
        if earlier := job.index.finished(cell.identity):
            job.reuse(earlier)
        else:
            todo.append(cell)
    say(f"Resuming: {len(checked.cells) - len(todo)} finished before, {len(todo)} to run.")
    return todo


def _warm_up(checked: Checked) -> None:
    """Import what this process will need later, while the other one still imports MLflow."""
    import_writers()
    importlib.import_module("qapexp.report.page")
    if checked.config.solver.name == "pso" and checked.grid.launcher == "BasicLauncher":
        steps = importlib.import_module("qapexp.solvers.pso.steps")  # the baseline's
        steps.start_positions(np.zeros((0, 1), np.uint16), 0)  # a first call sets Numba up


def _start_tracking(tracker: Tracker, job: Job) -> str | None:
    """Returns the sweep's parent run."""
    tracker.start_afresh()
    close_orphans(tracker)
    return tracker.open_sweep(job.sweep, job.folder) if job.sweep else None


def _is_own(run: StoredRun, job: Job, began: float) -> bool:
    """A sweep's jobs are known by its start, because other hosts' clocks may be off."""
    if not job.sweep:
        return run.job.started >= began
    return bool(run.job.sweep and run.job.sweep.started == job.sweep.started)


def _claim_folder(grid: JobGrid) -> Path:
    folder = grid.folder
    if not is_writable(folder.parent if grid.timestamped_parts else folder):
        key = "hydra.sweep.dir" if grid.sweep else "hydra.run.dir"
        raise QapError(f"{folder} cannot be written. Send the results elsewhere with {key}=FOLDER.")
    if not grid.timestamped_parts:  # the user's own choice, which may be in use already
        return folder
    # Folders are named by the second, in which several commands may start.
    for attempt in itertools.count(1):
        candidate = folder.with_name(f"{folder.name}-{attempt}") if attempt > 1 else folder
        try:
            candidate.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return candidate


def _start_sweep(checked: Checked, job: Job, command: str) -> SweepRecord:
    """A resumed sweep keeps the id of the last one with the same jobs, and so its parent run."""
    jobs = (
        sorted(cell.identity for cell in checked.cells)
        if checked.cells
        else command.replace(" resume=true", "")
    )
    key = "sweep-" + hashlib.sha256(repr(jobs).encode()).hexdigest()[:32]
    earlier = job.index.find(key) if checked.config.resume else None
    known = earlier and folders.sweep_in(earlier)
    sweep = SweepRecord(
        id=known.id if known else uuid.uuid4().hex,
        name=known.name if known else command or "sweep",
        command=f"python -m qapexp {command} -m",
        folder=str(job.folder),
        started=time.time(),
        host=this_host(),
        process=this_process(),
        experiment=str(checked.config.tracking.experiment),
    )
    folders.save(job.folder, sweep)
    job.index.note(key, job.folder)
    job.index.note("latest", job.folder)
    return sweep


def _ended(run: StoredRun) -> StoredRun:
    """The launcher has returned, so a job that still seems to run was killed on another host."""
    if run.status == "RUNNING":
        run.job.ended = time.time()
    return run


def _catch_up(
    checked: Checked, tracker: Tracker, job: Job, ours: list[StoredRun], reused: list[StoredRun]
) -> None:
    """Upload what the jobs could not, and the reused jobs that the store lacks."""

    parent = functools.partial(parent_run, checked.config, job.outputs, job.sweep, job.folder)
    for run in reused:
        tracker.upload(run, parent)
    targets = [tracker_for(run.job.config, job.outputs) for run in ours]  # a sweep may vary them
    for target in filter(None, set(targets) - {tracker}):
        target.start_afresh()
    for run, own in zip(ours, targets, strict=True):
        if own:
            own.upload(run, parent if own.uri == tracker.uri else no_parent)


def _try_twice(tracker: Tracker, action: Callable[[], None]) -> TrackingError | None:
    """Returns the reason if the store still fails."""
    for last in (False, True):
        tracker.start_afresh()
        try:
            action()
            break
        except TrackingError as error:
            if last or not isinstance(error, BusyStore):
                return error
    return None

"""One command's work: its folder, its sweep, resuming, and what became of its jobs."""

import hashlib
import itertools
import os
import time
import uuid
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from qapexp import signals
from qapexp.experiment.grid import Grid
from qapexp.experiment.job import Job
from qapexp.experiment.launch import launch
from qapexp.records import folders
from qapexp.records.folders import Run
from qapexp.records.index import Index, forget_reused, reuse, reused_folders, sweep_folders
from qapexp.records.processes import this_host, this_process
from qapexp.records.schema import Status, SweepRecord
from qapexp.terminal import say
from qapexp.tracking.store import TrackingError
from qapexp.tracking.tracker import Tracker, tracked, tracker_for


@dataclass
class Outcome:
    folder: Path
    sweep: SweepRecord | None
    runs: list[Run] = field(default_factory=list)
    missing: int = 0  # jobs that never started
    signal: int | None = None
    untracked: str | None = None  # why the store lacks some runs

    @property
    def status(self) -> Status:
        if self.signal:
            return "KILLED"
        whole = not self.missing and all(run.status == "FINISHED" for run in self.runs)
        return "FINISHED" if whole else "FAILED"


def run_grid(grid: Grid, command: str) -> Outcome:
    index, tracker = Index.here(), tracker_for(grid.config)
    job = Job(_claim_folder(grid), index, varied=grid.varied, launcher_pid=os.getpid())
    job.stop_file.unlink(missing_ok=True)
    if grid.sweep:
        job = replace(job, sweep=_start_sweep(grid, job, command))
    outcome, todo = Outcome(job.folder, job.sweep), []
    for overrides, identity in grid.jobs or []:
        if grid.config.resume and (earlier := index.finished(identity)):
            reuse(job.folder, earlier)
        else:
            todo.append(overrides)
    if grid.jobs and grid.config.resume:
        say(f"Resuming: {len(grid.jobs) - len(todo)} finished before, {len(todo)} to run.")

    began = time.time()
    try:
        if tracker and (orphans := tracked(tracker.close_orphans)):
            say(f"Closed {orphans} MLflow run(s) that a killed process had left open.")
        if tracker and (sweep := job.sweep):
            job = replace(job, parent=tracked(lambda: tracker.open_sweep(sweep)))
        if todo or grid.jobs is None:
            launch(grid, job, todo)
    except signals.Interrupted as interruption:
        outcome.signal = interruption.number

    found = [folders.read_run(folder) for folder in sweep_folders(job.folder)]
    reused = reused_folders(job.folder)
    # A folder that the user chose may hold other commands' jobs.
    ours = [r for r in found if r.job.sweep and r.job.sweep.process == this_process()]
    if not grid.sweep:
        ours = [run for run in found if run.job.started >= began]
    earlier_ones = [run for run in found if run.folder in reused and run not in ours]
    outcome.runs = [_ended(run) for run in earlier_ones + ours]
    outcome.missing = max(0, len(todo) - len(ours))
    if tracker:
        outcome.untracked = _catch_up(tracker, outcome.runs)
    return outcome


def close_sweep(grid: Grid, outcome: Outcome, status: Status, files: list[Path]) -> None:
    """End the sweep on disk, and its parent run with `files` attached."""
    if outcome.sweep is None:
        return
    outcome.sweep.status = status
    outcome.sweep.jobs = dict(Counter(run.status.lower() for run in outcome.runs))
    folders.save(outcome.folder, outcome.sweep)
    if (tracker := tracker_for(grid.config)) and not outcome.untracked:
        try:
            tracker.close_sweep(outcome.sweep, files)
        except TrackingError as error:
            outcome.untracked = str(error)


def _claim_folder(grid: Grid) -> Path:
    key = "sweep" if grid.sweep else "run"
    folder = Path(str(grid.master.hydra[key].dir)).absolute()
    if "${now:" not in str(grid.master.hydra[key]._get_node("dir")):
        folder.mkdir(parents=True, exist_ok=True)  # the user's own choice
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


def _start_sweep(grid: Grid, job: Job, command: str) -> SweepRecord:
    """A resumed sweep keeps the id of the last one with the same jobs, and so its parent run."""
    jobs = (
        sorted(identity for _, identity in grid.jobs)
        if grid.jobs
        else command.replace(" resume=true", "")
    )
    key = "sweep-" + hashlib.sha256(repr(jobs).encode()).hexdigest()[:32]
    earlier = job.index.find(key) if grid.config.resume else None
    known = (
        folders.read(earlier, SweepRecord)
        if earlier and folders.has(earlier, SweepRecord)
        else None
    )
    forget_reused(job.folder)
    sweep = SweepRecord(
        id=known.id if known else uuid.uuid4().hex,
        name=known.name if known else command or "sweep",
        command=f"python -m qapexp {command} -m",
        folder=str(job.folder),
        started=time.time(),
        host=this_host(),
        process=this_process(),
    )
    folders.save(job.folder, sweep)
    job.index.note(key, job.folder)
    job.index.note("latest", job.folder)
    return sweep


def _ended(run: Run) -> Run:
    """The launcher has returned, so a job that still seems to run was killed on another host."""
    if run.status == "RUNNING":
        run.job.ended = time.time()
    return run


def _catch_up(tracker: Tracker, ended: list[Run]) -> str | None:
    """Upload what the jobs could not. Returns the reason if the store still fails."""
    tracker.retry_now()
    try:
        for run in ended:
            own = tracker_for(run.job.config)
            same_store = own is not None and own.uri == tracker.uri
            (own if own and same_store else tracker).upload(run)
    except TrackingError as error:
        return str(error)
    return None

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
from qapexp.experiment.grid import Plan
from qapexp.experiment.job import Job, tracked
from qapexp.experiment.launch import launch
from qapexp.records import folders
from qapexp.records.folders import Index, Json, Record
from qapexp.terminal import say
from qapexp.tracking.store import TrackingError
from qapexp.tracking.tracker import Tracker, tracker_for


@dataclass
class Outcome:
    folder: Path
    sweep: Json | None
    records: list[Record] = field(default_factory=list)
    missing: int = 0  # jobs that never started
    signal: int | None = None
    untracked: str | None = None  # why the store lacks some runs

    @property
    def status(self) -> str:
        if self.signal:
            return "KILLED"
        whole = not self.missing and all(record.status == "FINISHED" for record in self.records)
        return "FINISHED" if whole else "FAILED"


def run_plan(plan: Plan, command: str) -> Outcome:
    index, tracker = Index.here(), tracker_for(plan.config)
    job = Job(_claim_folder(plan), index, varied=plan.varied, launcher_pid=os.getpid())
    job.stop_file.unlink(missing_ok=True)
    if plan.sweep:
        job = replace(job, sweep=_start_sweep(plan, job, command))
    outcome, todo = Outcome(job.folder, job.sweep), []
    for overrides, identity in plan.jobs or []:
        if plan.config["resume"] and (earlier := index.finished(identity)):
            folders.point(job.folder / "reused" / identity, earlier.folder)
        else:
            todo.append(overrides)
    if plan.jobs and plan.config["resume"]:
        say(f"Resuming: {len(plan.jobs) - len(todo)} finished before, {len(todo)} to run.")

    began = time.time()
    try:
        if tracker and (orphans := tracked(tracker.close_orphans)):
            say(f"Closed {orphans} MLflow run(s) that a killed process had left open.")
        if tracker and (sweep := job.sweep):
            job = replace(job, parent=tracked(lambda: tracker.open_sweep(sweep)))
        if todo or plan.jobs is None:
            launch(plan, job, todo)
    except signals.Interrupted as interruption:
        outcome.signal = interruption.number

    found = [folders.read_record(folder) for folder in folders.sweep_folders(job.folder)]
    reused = {folders.follow(link) for link in (job.folder / "reused").glob("*")}
    # A folder that the user chose may hold other commands' jobs.
    ours = [
        r
        for r in found
        if (r.job["sweep"] or {}).get("process") == folders.this_process()["process"]
    ]
    if not plan.sweep:
        ours = [record for record in found if record.job["started"] >= began]
    earlier_ones = [record for record in found if record.folder in reused and record not in ours]
    outcome.records = [_ended(record) for record in earlier_ones + ours]
    outcome.missing = max(0, len(todo) - len(ours))
    if tracker:
        outcome.untracked = _catch_up(tracker, outcome.records)
    return outcome


def close_sweep(plan: Plan, outcome: Outcome, status: str, files: list[Path]) -> None:
    """End the sweep on disk, and its parent run with `files` attached."""
    if outcome.sweep is None:
        return
    counts = Counter(record.status.lower() for record in outcome.records)
    folders.save(outcome.folder / "sweep.json", outcome.sweep | {"status": status, "jobs": counts})
    if (tracker := tracker_for(plan.config)) and not outcome.untracked:
        try:
            tracker.close_sweep(outcome.sweep, status, dict(counts), files)
        except TrackingError as error:
            outcome.untracked = str(error)


def _claim_folder(plan: Plan) -> Path:
    key = "sweep" if plan.sweep else "run"
    folder = Path(str(plan.master.hydra[key].dir)).absolute()
    if "${now:" not in str(plan.master.hydra[key]._get_node("dir")):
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


def _start_sweep(plan: Plan, job: Job, command: str) -> Json:
    """A resumed sweep keeps the id of the last one with the same jobs, and so its parent run."""
    jobs = (
        sorted(identity for _, identity in plan.jobs)
        if plan.jobs
        else command.replace(" resume=true", "")
    )
    key = "sweep-" + hashlib.sha256(repr(jobs).encode()).hexdigest()[:32]
    earlier = job.index.find(key) if plan.config["resume"] else None
    known = (
        folders.read(earlier / "sweep.json")
        if earlier and (earlier / "sweep.json").exists()
        else {}
    )
    for link in (job.folder / "reused").glob("*"):
        link.unlink()
    sweep = {
        "format_version": folders.FORMAT_VERSION,
        "id": known.get("id", uuid.uuid4().hex),
        "name": known.get("name", command or "sweep"),
        "command": f"python -m qapexp {command} -m",
        "folder": str(job.folder),
        "started": time.time(),
        **folders.this_process(),
    }
    folders.save(job.folder / "sweep.json", sweep)
    job.index.note(key, job.folder)
    job.index.note("latest", job.folder)
    return sweep


def _ended(record: Record) -> Record:
    """The launcher has returned, so a job that still seems to run was killed on another host."""
    if record.status == "RUNNING":
        record.job["ended"] = time.time()
    return record


def _catch_up(tracker: Tracker, ended: list[Record]) -> str | None:
    """Upload what the jobs could not. Returns the reason if the store still fails."""
    tracker.retry_now()
    try:
        for record in ended:
            own = tracker_for(record.job["config"])
            same_store = own is not None and own.uri == tracker.uri
            (own if own and same_store else tracker).upload(record)
    except TrackingError as error:
        return str(error)
    return None

"""The one reader and writer of records.

job.json       written when a job starts: its config, who runs it, and later how it ended
result.json    written once, atomically, when it has its answer
progress.json  until then, the answer at its latest checkpoint, in the same form
sweep.json     in a sweep's folder, above its jobs' folders
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import msgspec

from qapexp.errors import QapError
from qapexp.host.files import write_atomically
from qapexp.host.processes import is_gone
from qapexp.records.budgets import has_overrun
from qapexp.records.config import Config
from qapexp.records.schema import (
    FORMAT_VERSION,
    JobRecord,
    ResultRecord,
    Status,
    Stored,
    SweepRecord,
)

OUTPUTS = Path("outputs")
FILE_NAMES: dict[type[Stored], str] = {
    JobRecord: "job.json",
    ResultRecord: "result.json",
    SweepRecord: "sweep.json",
}
REFERENCE = "reference.json"  # beside a report: what `compare` needs of its runs
PROGRESS = "progress.json"
CHECKPOINT, BASELINE_CHECKPOINT = "checkpoint.npz", "baseline-checkpoint.npz"
UNWRITTEN = ".unwritten"  # is there while some of the files beside result.json are still missing
HANDOUTS = ["plan.xlsx", "plan.html"]
DRAWINGS = ["plan.svg", "plan.dxf"]  # of a floor or rows
OPTIONS = [f"option-{number}.csv" for number in range(1, 51)]
_MOST_HANDED_OUT = 2000  # facilities
# Every file that a job may leave, all of which go to MLflow too.
ARTIFACTS = ["result.json", "job.json", "config.yaml", "solution.sln", "assignment.csv"]
ARTIFACTS += ["loads.csv", "loads.png", *HANDOUTS, *DRAWINGS]
ARTIFACTS += ["moves.csv", "rules.csv", "output.txt"]
ARTIFACTS += ["convergence.png", "layout.png", "landscape.png"]
ARTIFACTS += ["options.csv", *OPTIONS, "front.csv", "front.png"]
Kind = TypeVar("Kind", bound=Stored)


def has_handouts(job: JobRecord, result: ResultRecord) -> bool:
    """Whether a job gets hand-outs, which are for a single run of a planner's own data."""
    is_own = job.config.instance.name == "file" or result.initial_goal is not None
    is_own |= bool(result.alternatives)
    return is_own and not job.sweep and result.n <= _MOST_HANDED_OUT


def save(folder: Path, record: Stored, name: str | None = None) -> None:
    content = {"format_version": FORMAT_VERSION} | record.plain()
    lines = (f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in content.items())
    write_atomically(
        folder / (name or FILE_NAMES[type(record)]), "{\n" + ",\n".join(lines) + "\n}\n"
    )


def has(folder: Path, kind: type[Stored]) -> bool:
    return (folder / FILE_NAMES[kind]).exists()


def read(folder: Path, kind: type[Kind], name: str | None = None) -> Kind:
    path = folder / (name or FILE_NAMES[kind])
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content.get("format_version", 1) <= FORMAT_VERSION:
            if kind is JobRecord:
                content["config"] = Config.from_plain(content["config"])
            return msgspec.convert(content, kind)
    except (ValueError, TypeError, KeyError, AttributeError, msgspec.ValidationError):
        raise QapError(f"{path} is damaged. Delete its folder, and run the job again.") from None
    raise QapError(f"{path} was written by a later qapexp. Upgrade to read it.")


def sweep_in(folder: Path) -> SweepRecord | None:
    """None if there is none or it is damaged: a sweep's jobs can be read without it."""
    try:
        return read(folder, SweepRecord)
    except (QapError, OSError):
        return None


@dataclass(frozen=True)
class StoredRun:
    """One attempt at a job."""

    folder: Path
    job: JobRecord
    result: ResultRecord | None
    lacks_files: bool = False

    @property
    def status(self) -> Status:
        # The releases that recorded no `n` took a job for finished once it had its result.
        has_failed = self.job.failure is not None and (self.job.n is not None or not self.result)
        if self.result and self.result.status != "RUNNING" and not (self.lacks_files or has_failed):
            return self.result.status
        if has_failed:
            return "FAILED"
        over = self.job.ended is not None or is_gone(self.job.host, self.job.process)
        return "KILLED" if over else "RUNNING"


def read_run(folder: Path) -> StoredRun:
    result = read(folder, ResultRecord) if has(folder, ResultRecord) else None
    job = read(folder, JobRecord)
    if not result:
        with suppress(FileNotFoundError):
            result = read(folder, ResultRecord, PROGRESS)
    if result and result.cpu_seconds is None:  # its release did not say whether it overran
        result.overran = has_overrun(result.seconds, job.config.stop.seconds, None, None)
    return StoredRun(folder, job, result, (folder / UNWRITTEN).exists())


@dataclass
class Found:
    """Runs, and a line for each one that should be among them but could not be read."""

    runs: list[StoredRun] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)

    def read(self, folders: Iterable[Path]) -> "Found":
        for folder in folders:
            try:
                self.runs.append(read_run(folder))
            except QapError as error:
                self.unreadable.append(str(error))
            except OSError as error:
                self.unreadable.append(f"{error.filename}: {error.strerror}.")
        return self


def job_folders(folder: Path) -> list[Path]:
    """Every job's folder at or below `folder`, even one that has lost its job.json."""
    return sorted(
        {*folders_with(folder, JobRecord), *folders_with(folder, ResultRecord)},
        key=lambda path: (path.parent, len(path.name), path.name),
    )


def folders_with(folder: Path, kind: type[Stored]) -> list[Path]:
    """Return the folders at or below `folder` that hold such a record, without MLflow's copies."""
    found = (path.parent for path in folder.rglob(FILE_NAMES[kind]))
    return [path for path in found if path.name != "artifacts"]

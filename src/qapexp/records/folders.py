"""The one reader and writer of records.

job.json     written when a job starts: its config, who runs it, and later how it ended
result.json  written once, atomically, when it has an answer
sweep.json   in a sweep's folder, above its jobs' folders
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import msgspec

from qapexp.errors import QapError
from qapexp.files import write_atomically
from qapexp.records.config import Config
from qapexp.records.processes import is_gone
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
Kind = TypeVar("Kind", bound=Stored)


def save(folder: Path, record: Stored) -> None:
    content = {"format_version": FORMAT_VERSION} | record.plain()
    lines = (f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in content.items())
    write_atomically(folder / FILE_NAMES[type(record)], "{\n" + ",\n".join(lines) + "\n}\n")


def has(folder: Path, kind: type[Stored]) -> bool:
    return (folder / FILE_NAMES[kind]).exists()


def read(folder: Path, kind: type[Kind]) -> Kind:
    path = folder / FILE_NAMES[kind]
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content.get("format_version", 1) <= FORMAT_VERSION:
            if kind is JobRecord:
                content["config"] = Config.from_plain(content["config"])
            return msgspec.convert(content, kind)
    except (ValueError, TypeError, KeyError, AttributeError, msgspec.ValidationError):
        raise QapError(f"{path} is damaged. Delete its folder, and run the job again.") from None
    raise QapError(f"{path} was written by a later qapexp. Upgrade to read it.")


@dataclass(frozen=True)
class Run:
    """One attempt at a job."""

    folder: Path
    job: JobRecord
    result: ResultRecord | None

    @property
    def status(self) -> Status:
        if self.result:
            return self.result.status
        if self.job.failure is not None:
            return "FAILED"
        over = self.job.ended is not None or is_gone(self.job.host, self.job.process)
        return "KILLED" if over else "RUNNING"


def read_run(folder: Path) -> Run:
    result = read(folder, ResultRecord) if has(folder, ResultRecord) else None
    return Run(folder, read(folder, JobRecord), result)


def job_folders(folder: Path) -> list[Path]:
    """Every job's folder at or below `folder`, without MLflow's copies."""
    found = (path.parent for path in folder.rglob("job.json") if path.parent.name != "artifacts")
    return sorted(found, key=lambda path: (path.parent, len(path.name), path.name))

"""What runs leave on disk. These folders are the record; MLflow holds a copy.

job.json     written when a job starts: its config, who runs it, and later how it ended
result.json  written once, atomically, when it has an answer
sweep.json   in a sweep's folder, above its jobs' folders
"""

import functools
import json
import os
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from qapexp.errors import QapError
from qapexp.files import write_atomically

FORMAT_VERSION = 1
OUTPUTS = Path("outputs")
Json = dict[str, Any]


def save(path: Path, content: Json) -> None:
    lines = (f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in content.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read(path: Path) -> Json:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except ValueError:
        raise QapError(f"{path} is damaged. Delete its folder, and run the job again.") from None
    if content.get("format_version", 1) > FORMAT_VERSION:
        raise QapError(f"{path} was written by a later qapexp. Upgrade to read it.")
    return dict(content)


def this_process() -> dict[str, str]:
    """Enough to tell later whether the process is alive, even if its id is used again."""
    return {"host": socket.gethostname(), "process": _own_tag(os.getpid())}


def _process_tag(pid: int) -> str:
    process = psutil.Process(pid)
    if process.status() == psutil.STATUS_ZOMBIE:
        raise psutil.ZombieProcess(pid)
    # Counted from boot, so that setting the clock does not change it.
    return f"{pid}@{process.create_time() - psutil.boot_time():.0f}"


_own_tag = functools.cache(_process_tag)  # a second reading may differ by a second


def is_alive(tag: str) -> bool:
    pid, _, began = tag.partition("@")
    try:
        return abs(float(_process_tag(int(pid)).partition("@")[2]) - float(began)) <= 2
    except (psutil.NoSuchProcess, ValueError):
        return False
    except psutil.AccessDenied:
        return True


@dataclass(frozen=True)
class Record:
    folder: Path
    job: Json
    result: Json  # empty while there is none

    @property
    def status(self) -> str:
        """FINISHED, FAILED, KILLED or RUNNING, as in MLflow."""
        if self.result:
            return str(self.result["status"])
        if "failure" in self.job:
            return "FAILED"
        gone = self.job["host"] == socket.gethostname() and not is_alive(self.job["process"])
        return "KILLED" if gone or "ended" in self.job else "RUNNING"


def read_record(folder: Path) -> Record:
    result = folder / "result.json"
    return Record(folder, read(folder / "job.json"), read(result) if result.exists() else {})


def job_folders(folder: Path) -> list[Path]:
    """Every job's folder at or below `folder`, without MLflow's copies."""
    found = (path.parent for path in folder.rglob("job.json") if path.parent.name != "artifacts")
    return sorted(found, key=lambda path: (path.parent, len(path.name), path.name))


def sweep_folders(folder: Path) -> list[Path]:
    """A sweep's own jobs, and those it took over from earlier runs."""
    reused = [
        target for link in sorted((folder / "reused").glob("[!.]*")) if (target := follow(link))
    ]
    return list(dict.fromkeys([*reused, *job_folders(folder.resolve())]))


def point(link: Path, folder: Path) -> None:
    """Write a file that names a folder, relatively, so that `outputs` can be moved."""
    link.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(link, os.path.relpath(folder.resolve(), link.parent.resolve()))


def follow(link: Path) -> Path | None:
    target = (link.parent / link.read_text(encoding="utf-8")).resolve() if link.is_file() else None
    return target if target and target.is_dir() else None


@dataclass(frozen=True)
class Index:
    """Finds the last folder of a job's identity, of a grid, and of any sweep."""

    folder: Path

    @classmethod
    def here(cls) -> "Index":
        return cls(OUTPUTS.absolute() / ".index")

    def note(self, key: str, folder: Path) -> None:
        point(self.folder / key, folder)

    def find(self, key: str) -> Path | None:
        return follow(self.folder / key)

    def finished(self, identity: str) -> Record | None:
        folder = self.find(identity)
        if not folder or not all((folder / name).exists() for name in ("job.json", "result.json")):
            return None
        record = read_record(folder)
        return (
            record if record.job["identity"] == identity and record.status == "FINISHED" else None
        )

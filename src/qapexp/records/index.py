"""Links between folders: the index of identities, and the jobs that a sweep reuses."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import msgspec

from qapexp.host.files import write_atomically
from qapexp.records.folders import OUTPUTS, Found, StoredRun, folders_with, job_folders, sweep_in
from qapexp.records.schema import SweepRecord


def _point(link: Path, folder: Path) -> None:
    """Write a file that names a folder, relatively, so that `outputs` can be moved."""
    link.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(link, os.path.relpath(folder.resolve(), link.parent.resolve()))


def _target(link: Path) -> Path:
    return (link.parent / link.read_text(encoding="utf-8")).resolve()


def reuse(sweep: Path, earlier: StoredRun) -> None:
    _point(sweep / "reused" / earlier.job.identity, earlier.folder)


def forget_reused(sweep: Path) -> None:
    for link in (sweep / "reused").glob("*"):
        link.unlink()


def reused_folders(sweep: Path) -> list[Path]:
    return [_target(link) for link in sorted((sweep / "reused").glob("[!.]*"))]


def runs_under(folder: Path) -> Found:
    """The jobs at or below `folder`, and those that its sweeps took over from elsewhere."""
    folder = folder.resolve()
    sweeps = folders_with(folder, SweepRecord)
    reused = [target for sweep in {folder, *sweeps} for target in reused_folders(sweep)]
    found = Found().read(dict.fromkeys([*sorted(reused), *job_folders(folder)]))
    for sweep in sweeps:
        found.unreadable += _vanished(sweep)
    return found


def _vanished(sweep: Path) -> list[str]:
    recorded = sum(about.jobs.values()) if (about := sweep_in(sweep)) else 0
    gone = recorded - len(reused_folders(sweep)) - len(job_folders(sweep))
    return [f"{sweep} recorded {recorded} jobs, and the folder of one is gone."] * max(0, gone)


@dataclass(frozen=True)
class Index:
    """Finds the last folder of a job's identity, of a grid, and of any sweep."""

    folder: Path

    @classmethod
    def of(cls, outputs: Path = OUTPUTS) -> "Index":
        return cls(outputs.absolute() / ".index")

    def note(self, key: str, folder: Path) -> None:
        _point(self.folder / key, folder)

    def find(self, key: str) -> Path | None:
        link = self.folder / key
        return target if link.is_file() and (target := _target(link)).is_dir() else None

    def bound(self, fingerprint: str, compute: Callable[[], float | None]) -> float | None:
        """An instance's bound, which is computed for its first job and kept for the others."""
        file = self.folder / f"bound-{fingerprint}"
        with suppress(OSError, msgspec.DecodeError):
            return msgspec.json.decode(file.read_bytes(), type=int | float | None)
        bound = compute()
        with suppress(OSError):
            write_atomically(file, msgspec.json.encode(bound))
        return bound

    def finished(self, identity: str) -> StoredRun | None:
        """A job whose folder is damaged or gone counts as not finished."""
        folder = self.find(identity)
        for run in Found().read([folder] if folder else []).runs:
            if run.job.identity == identity and run.status == "FINISHED":
                return run
        return None

"""Links between folders: the index of identities, and the jobs that a sweep reuses."""

import os
from dataclasses import dataclass
from pathlib import Path

from qapexp.files import write_atomically
from qapexp.records.folders import OUTPUTS, Run, has, job_folders, read_run
from qapexp.records.schema import JobRecord, ResultRecord


def _point(link: Path, folder: Path) -> None:
    """Write a file that names a folder, relatively, so that `outputs` can be moved."""
    link.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(link, os.path.relpath(folder.resolve(), link.parent.resolve()))


def _target(link: Path) -> Path:
    return (link.parent / link.read_text(encoding="utf-8")).resolve()


def reuse(sweep: Path, earlier: Run) -> None:
    _point(sweep / "reused" / earlier.job.identity, earlier.folder)


def forget_reused(sweep: Path) -> None:
    for link in (sweep / "reused").glob("*"):
        link.unlink()


def reused_folders(sweep: Path) -> list[Path]:
    targets = map(_target, sorted((sweep / "reused").glob("[!.]*")))
    return [target for target in targets if target.is_dir()]


def sweep_folders(folder: Path) -> list[Path]:
    """A sweep's own jobs, and those it took over from earlier runs."""
    return list(dict.fromkeys([*reused_folders(folder), *job_folders(folder.resolve())]))


@dataclass(frozen=True)
class Index:
    """Finds the last folder of a job's identity, of a grid, and of any sweep."""

    folder: Path

    @classmethod
    def here(cls) -> "Index":
        return cls(OUTPUTS.absolute() / ".index")

    def note(self, key: str, folder: Path) -> None:
        _point(self.folder / key, folder)

    def find(self, key: str) -> Path | None:
        link = self.folder / key
        return target if link.is_file() and (target := _target(link)).is_dir() else None

    def finished(self, identity: str) -> Run | None:
        folder = self.find(identity)
        if not (folder and has(folder, JobRecord) and has(folder, ResultRecord)):
            return None
        run = read_run(folder)
        return run if run.job.identity == identity and run.status == "FINISHED" else None

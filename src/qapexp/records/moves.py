"""A job records absolute paths. These follow its folder when that has been moved."""

import os
from pathlib import Path

from qapexp.records.config import Config
from qapexp.records.folders import StoredRun


def moved_with(run: StoredRun, path: Path) -> Path:
    """Where `path` is now, if it was moved along with the job's folder."""
    old, new = Path(run.job.folder), run.folder.resolve()
    while old.name and old.name == new.name:
        old, new = old.parent, new.parent
    return new / path.relative_to(old) if path.is_relative_to(old) else path


def current_config(run: StoredRun) -> Config:
    """The job's config, with the input files that are gone looked for at their new place."""

    def follow(name: str) -> str:
        if not os.path.isabs(name) or os.path.exists(name):
            return name
        return str(moved) if (moved := moved_with(run, Path(name))).exists() else name

    return run.job.config.with_files(follow)

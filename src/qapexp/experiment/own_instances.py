"""The user's own instances as things to sweep over: a folder or a glob."""

import glob
import os
from pathlib import Path

from qapexp.errors import QapError
from qapexp.reading.best_known import is_table_of_values

_NO_INSTANCES = {".sln", ".sol", ".md", ".pdf", ".py", ".yaml", ".png", ".log"}


def instance_files(pattern: str) -> list[str]:
    """A folder's or a glob's files, without what lies beside instances. Anything else as it is."""
    path = os.path.expanduser(pattern)
    if os.path.isdir(path):
        path = os.path.join(glob.escape(path), "*")
    elif os.path.exists(path) or not any(mark in path for mark in "*?["):
        return [pattern]
    files = [name for name in sorted(glob.glob(path, recursive=True)) if _is_instance(Path(name))]
    if not files:
        raise QapError(f"instance.path={pattern} holds no instance files.")
    return files


def _is_instance(file: Path) -> bool:
    beside = file.suffix.lower() in _NO_INSTANCES or file.stem.lower() in ("readme", "license")
    return file.is_file() and not beside and not is_table_of_values(file)

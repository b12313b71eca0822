"""`examples`: the manual's example files, for those who installed without a clone."""

import argparse
import os
import shutil
from pathlib import Path

from qapexp.errors import QapError
from qapexp.host.files import bundled


def examples(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp examples", description="Copy the examples, to edit them."
    )
    parser.add_argument("folder", nargs="?", default="examples", type=Path)
    folder = parser.parse_args(argv).folder
    if folder.exists():
        raise QapError(f"{folder} exists already. Name a new folder.")
    shutil.copytree(bundled("examples"), folder, ignore=shutil.ignore_patterns("__pycache__"))
    print(f"Copied to {folder}: {', '.join(sorted(each.name for each in folder.iterdir()))}")
    return 0


def bundled_example(path: str) -> str:
    """Where there is no `examples` folder, a path into it means the package's own."""
    if not path.startswith("examples/") or os.path.exists("examples"):
        return path
    own = bundled("examples").parent / path
    return str(own) if own.exists() else path

"""Which qapexp this is."""

import functools
import subprocess
from contextlib import suppress
from pathlib import Path

VERSION = "0.1.0"


def checkout_commit(root: Path) -> str | None:
    """Return a checkout's commit, with -dirty after it if tracked files have changed."""
    command = ["git", "-C", str(root), "describe", "--always", "--abbrev=40", "--dirty"]
    with suppress(OSError, subprocess.SubprocessError):
        if (root / ".git").exists():
            quiet = subprocess.DEVNULL
            return subprocess.check_output(
                [*command, "--exclude=*"], text=True, stderr=quiet
            ).strip()
    return None


@functools.cache
def own_commit() -> str:
    """Return qapexp's commit, from the note of scripts/build_hook.py or from the checkout."""
    package = Path(__file__).resolve().parent
    if (note := package / "commit.txt").exists():
        return note.read_text(encoding="utf-8").strip()
    return checkout_commit(package.parents[1]) or "unknown"


def describe_version(version: str | None, commit: str) -> str:
    number, dash, state = commit.partition("-")
    return f"{version or 'qapexp'} at {number[:10]}{dash}{state}"

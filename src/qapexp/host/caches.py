"""Where caches go. With a read-only home, as in containers, they go to the temporary folder."""

import atexit
import functools
import getpass
import hashlib
import json
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path

import platformdirs

from qapexp.host.files import is_writable, write_atomically
from qapexp.version import VERSION

_ROOM = 16 * 2**20  # bytes, which is more than one run adds to any cache


def usual_cache() -> Path:
    """qapexp's own, which can be read even if it cannot be written."""
    return Path(os.environ.get("QAPEXP_CACHE") or platformdirs.user_cache_dir("qapexp"))


def cache_folder() -> Path:
    return usual if is_writable(usual := usual_cache()) else temporary_cache()


@functools.cache
def temporary_cache() -> Path:
    """Shared by one user's processes, so that each need not compile again."""
    uid = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(
        tempfile.gettempdir(), f"qapexp-cache-{getpass.getuser() if uid is None else uid}"
    )
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    private = stat.S_ISDIR(status.st_mode) and status.st_uid == uid and not status.st_mode & 0o077
    if private or uid is None:
        return folder
    # Caches hold code, so a folder that someone else could fill will not do.
    own = tempfile.mkdtemp(prefix="qapexp-cache-")
    atexit.register(shutil.rmtree, own, ignore_errors=True)
    return Path(own)


def remembered_figures(
    kind: str, trial: object, names: Collection[str], measure: Callable[[str], float]
) -> dict[str, float]:
    """Return a figure for each name. They are measured once on a machine, unless all are 0."""
    key = repr([VERSION, trial, list(names)])
    path = cache_folder() / kind / f"{hashlib.sha256(key.encode()).hexdigest()[:16]}.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        kept = json.loads(path.read_text(encoding="utf-8"))["figures"]
        return {name: float(kept[name]) for name in names}
    figures = {name: measure(name) for name in names}
    if any(figures.values()):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, json.dumps({"trial": key, "figures": figures}))
    return figures


def home_cache(library: str) -> Path:
    """Where a library that follows the XDG convention keeps its cache."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), library)


def has_room(folder: Path) -> bool:
    """Whether a library that cannot cope with a full disk may keep its cache there."""
    return is_writable(folder) and shutil.disk_usage(folder).free >= _ROOM


def redirect_cache(variable: str, *usual: Path) -> None:
    """Before a library loads: point `variable` to a temporary folder if it could not write."""
    wanted = [Path(os.environ[variable])] if os.environ.get(variable) else usual
    if not all(map(has_room, wanted)):
        folder = temporary_cache() / variable.lower()
        folder.mkdir(exist_ok=True)
        os.environ[variable] = str(folder)

"""Tracking URIs: what users write, what is recorded, and what MLflow is handed."""

import hashlib
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from qapexp.errors import QapError
from qapexp.host.caches import cache_folder
from qapexp.host.files import file_lock
from qapexp.records.folders import OUTPUTS, StoredRun
from qapexp.records.moves import moved_with
from qapexp.tracking import credentials

# A closing ?key=value holds SQLAlchemy's options. Any other ? is part of the path.
_SQLITE = re.compile(r"(sqlite(?:\+\w+)?:///(?:file:(?=.*[?&]uri=true))?)(.*?)(\?\w+=[^/?]*)?")


@dataclass(frozen=True)
class SqliteStore:
    path: Path
    scheme: str = "sqlite:///"
    options: str = ""

    def __str__(self) -> str:
        return f"{self.scheme}{self.path}{self.options}"


def as_sqlite(uri: str) -> SqliteStore | None:
    if not (parts := _SQLITE.fullmatch(uri)):
        return None
    scheme, path, options = parts.groups("")
    if os.path.isfile(path + options) and not os.path.exists(path):
        path, options = path + options, ""  # a store whose name has the options in it
    return SqliteStore(Path(path or OUTPUTS / "mlflow.db"), scheme, options)


def sqlite_path(uri: str) -> Path | None:
    return store.path if (store := as_sqlite(uri)) else None


def resolve_uri(configured: str | None, outputs: Path = OUTPUTS) -> str:
    """The store's URI, absolute and without credentials."""
    wanted = configured or os.environ.get("MLFLOW_TRACKING_URI") or outputs / "mlflow.db"
    uri = credentials.hide(str(wanted))
    bare = uri.endswith((".db", ".sqlite")) and "://" not in uri
    if store := SqliteStore(Path(uri)) if bare else as_sqlite(uri):
        return str(replace(store, path=store.path.expanduser().absolute()))
    if uri.startswith("file:") or ("://" not in uri and not uri.startswith("databricks")):
        raise QapError(
            f"tracking.uri={uri}: MLflow no longer takes a folder as its store. "
            "Use sqlite:///path/to/mlflow.db or http://server:port."
        )
    return uri


def usable_uri(uri: str) -> str:
    """What to hand MLflow. SQLAlchemy would misread ? and % in a path, so those go by a link."""
    if not (store := as_sqlite(uri)):
        return credentials.reveal(uri)
    if not set("?%#") & set(str(store.path)):
        return uri
    link = cache_folder() / "stores" / f"{hashlib.sha256(bytes(store.path)).hexdigest()[:16]}.db"
    link.parent.mkdir(parents=True, exist_ok=True)
    with file_lock(f"{link}.lock"):
        if not link.is_symlink():
            link.symlink_to(store.path)
    return str(replace(store, path=link))


def store_of(run: StoredRun) -> str:
    """The store that a job was meant for. One that was left behind is not made again."""
    uri = resolve_uri(run.job.config.tracking.uri)
    if not (store := as_sqlite(uri)):
        return uri
    moved = moved_with(run, store.path)
    places = [path for path in (moved, store.path) if path.exists()]
    places += [moved] if moved.parent.is_dir() else []
    return str(replace(store, path=places[0])) if places else resolve_uri(None)

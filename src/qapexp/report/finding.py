"""Recorded runs by whatever names them: a folder, a run's id or an experiment."""

from pathlib import Path

from qapexp.errors import QapError
from qapexp.records.folders import Found, StoredRun
from qapexp.records.index import Index, runs_under
from qapexp.tracking.download import from_store
from qapexp.tracking.uris import resolve_uri


def latest_sweep() -> Path:
    if not (folder := Index.of().find("latest")):
        raise QapError(
            "No sweep has run in this folder. Run one with -m, or name a folder or an experiment."
        )
    return folder


def find_one_run(source: str, uri: str | None) -> StoredRun:
    found = find_runs(source, uri)
    if found.unreadable:
        raise QapError(found.unreadable[0])
    if len(found.runs) != 1:
        raise QapError(f"{source} holds {len(found.runs)} jobs. Name one job's folder or run id.")
    return found.runs[0]


def find_all(sources: list[str], uri: str | None) -> Found:
    """Return the runs of all sources, each of which must have some."""
    found = Found()
    for source in sources:
        own = require_runs(find_runs(source, uri), source)
        found.runs += own.runs
        found.unreadable += own.unreadable
    return found


def require_runs(found: Found, source: str) -> Found:
    if not (found.runs or found.unreadable):
        raise QapError(f"{source} holds no qapexp runs. Name a sweep's folder, or an experiment.")
    return found


def find_runs(source: str, uri: str | None) -> Found:
    """Return the runs in a folder, or else those of that name in the store."""
    path = Path(source).parent if Path(source).is_file() else Path(source)
    if not path.is_dir():
        if "/" in source and not uri:
            raise QapError(f"{source}: no such folder.")
        return from_store(resolve_uri(uri), source)
    return runs_under(path)

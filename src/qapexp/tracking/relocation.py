"""Mends a SQLite store after its folder was moved or copied. MLflow keeps absolute paths."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

ARTIFACT_FOLDER = "mlartifacts"  # beside the store, with a folder for each run


def follow_move(store: Path) -> None:
    """A read-only store stays as it is, and is still read from the folder beside it."""
    here = store.parent / ARTIFACT_FOLDER
    with (
        suppress(sqlite3.OperationalError),
        closing(sqlite3.connect(store, timeout=20)) as database,
        database,
    ):
        locations = database.execute("select artifact_location from experiments").fetchall()
        roots = {root for (location,) in locations if (root := _root(location or ""))}
        for old in roots - {here}:
            if not (old.exists() and here.exists() and old.samefile(here)):
                _move(database, old, here)


def _root(location: str) -> Path | None:
    """The artifact folder that an experiment's location names, if it is one of our making."""
    path = Path(url2pathname(urlparse(location).path))
    ours = [folder for folder in (path, path.parent) if folder.name == ARTIFACT_FOLDER]
    return ours[0] if ours and location.startswith("file:") else None


def _move(database: sqlite3.Connection, old: Path, new: Path) -> None:
    prefix = old.as_uri() + "/"
    query = "select run_uuid, artifact_uri, status from runs where instr(artifact_uri, ?) = 1"
    came, unwritten = [], []
    for run_id, uri, status in database.execute(query, [prefix]).fetchall():
        own = Path(uri.removeprefix(prefix)).parent
        if (new / own).exists():
            came.append(run_id)
        elif status != "FINISHED" and not (old / own).exists():
            unwritten.append(run_id)
    if old.exists() and not came:
        return  # only the store was moved, and its artifacts are still where it says

    uris = {"old": old.as_uri(), "new": new.as_uri()}
    database.execute(_rebase("experiments", "artifact_location"), uris)
    one_run = _rebase("runs", "artifact_uri") + " and run_uuid = :run"
    database.executemany(one_run, [uris | {"run": run_id} for run_id in came + unwritten])
    job_folders = _rebase("tags", "value") + " and key = 'qapexp.folder'"
    database.execute(job_folders, {"old": str(old.parent), "new": str(new.parent)})


def _rebase(table: str, column: str) -> str:
    """SQL that puts :new in place of :old, in the paths at or below :old."""
    return (
        f"update {table} set {column} = :new || substr({column}, length(:old) + 1) "
        f"where instr({column} || '/', :old || '/') = 1"
    )

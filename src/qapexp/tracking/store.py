"""Opening an MLflow store safely: embedded SQLite, or any server."""

import importlib
import logging
import os
import re
import shlex
import sqlite3
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from qapexp.errors import QapError
from qapexp.host.files import file_lock
from qapexp.tracking import credentials
from qapexp.tracking.relocation import ARTIFACT_FOLDER, follow_move
from qapexp.tracking.uris import SqliteStore, sqlite_path, usable_uri


class TrackingError(QapError):
    """The store could not be reached or written. Results on disk are unharmed."""


class BusyStore(TrackingError):
    """The server answered that it cannot now. Another try costs little."""


class DeletedExperiment(TrackingError):
    """The store works, but takes no runs under this name."""


def quiet_mlflow() -> None:
    """Call before importing MLflow. A dead server should cost seconds, not minutes of retries."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "8")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "CRITICAL")  # it logs errors that it raises too
    logging.getLogger("alembic").setLevel(logging.ERROR)


def import_mlflow() -> None:
    """All that a first call to a store would import."""
    quiet_mlflow()
    # MLflow imports pandas if it finds it, for datasets and models. mlflow-skinny comes without.
    with _hidden("pandas"):
        importlib.import_module("mlflow")
    for name in ("mlflow.store.tracking.sqlalchemy_store", "qapexp.tracking.tracker"):
        importlib.import_module(name)


@contextmanager
def _hidden(module: str) -> Iterator[None]:
    is_new = sys.modules.setdefault(module, None) is None  # type: ignore[arg-type]
    try:
        yield
    finally:
        if is_new:
            del sys.modules[module]


@contextmanager
def tracking_errors(uri: str) -> Iterator[None]:
    try:
        yield
    except QapError:
        raise
    except Exception as error:  # MLflow passes on those of requests, SQLAlchemy and the disk
        text = credentials.scrub(" ".join(str(error).split()))
        busy = re.search(r"(?:too many|error code) (429|5\d\d)", text)
        if busy:
            text = f"the server answered {busy[1]}"
        elif "Invalid Host header" in text:
            host = urlparse(uri).netloc
            text = f"the server refuses its own name. Start it with `--allowed-hosts {host}`"
        elif "db upgrade" in text:
            upgrade = f"mlflow db upgrade {shlex.quote(uri)}"
            text = f"it is from another MLflow version. Copy it, then run `{upgrade}`"
        elif "disk is full" in text or "No space left" in text:
            text = "the disk is full"
        elif "Max retries" in text or "timed out" in text or "timeout" in text:
            text = "the server does not answer"
        kind = BusyStore if busy else TrackingError
        raise kind(f"The MLflow store {uri} failed: {text[:300].rstrip('.')}.") from None


def open_client(uri: str, create: bool = True) -> Any:
    quiet_mlflow()
    path = sqlite_path(uri)
    if path and not create and not path.exists():
        raise QapError(f"There is no MLflow store at {path}. Run a job here first, or give --uri.")
    from mlflow import MlflowClient

    if path:
        if _is_missing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with store_lock(uri):
                if _is_missing(path):
                    _create(path)
        with closing(sqlite3.connect(path, timeout=20)) as database:
            database.execute("pragma schema_version")  # MLflow would retry a bad file for minutes
        follow_move(path)
    else:
        import mlflow.store.db.utils

        mlflow.store.db.utils.MAX_RETRY_COUNT = 2  # the same, for a database that is down
    return MlflowClient(usable_uri(uri))


def _is_missing(path: Path) -> bool:
    return not path.exists() or not path.stat().st_size


def store_lock(uri: str) -> Any:
    path = sqlite_path(uri)
    return file_lock(path.with_name(f".{path.name}.lock")) if path else nullcontext()


def _create(path: Path) -> None:
    """Build the tables aside and rename: a half-made store would be corrupt for good."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.unlink(missing_ok=True)
        root = (path.parent / ARTIFACT_FOLDER).as_uri()
        SqlAlchemyStore(usable_uri(str(SqliteStore(draft))), root).engine.dispose()
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def experiment_id(client: Any, uri: str, name: str, outputs: Path) -> str:
    """Makes it if need be. A database's artifacts go into `outputs`, unless it is SQLite."""
    from mlflow.exceptions import MlflowException

    with store_lock(uri):
        if not (found := client.get_experiment_by_name(name)):
            path = sqlite_path(uri)
            served = uri.startswith(("http", "databricks"))
            folder = (path.parent if path else outputs.absolute()) / ARTIFACT_FOLDER
            try:
                kind = {"mlflow.experimentKind": "custom_model_development"}  # not the GenAI view
                return str(
                    client.create_experiment(name, None if served else folder.as_uri(), kind)
                )
            except MlflowException:  # another command may have been faster
                if not (found := client.get_experiment_by_name(name)):
                    raise
        if found.lifecycle_stage == "deleted":
            raise DeletedExperiment(
                f"The MLflow experiment '{name}' was deleted. Choose another name with "
                "tracking.experiment=NAME, or run `mlflow experiments restore -x "
                f"{found.experiment_id}` with MLFLOW_TRACKING_URI={uri}."
            )
    return str(found.experiment_id)


def experiments(client: Any) -> dict[str, str]:
    """The id of every experiment that is not deleted, by name."""
    found = _pages(lambda token: client.search_experiments(page_token=token))
    return {experiment.name: experiment.experiment_id for experiment in found}


def search(client: Any, experiment_ids: Iterable[str], condition: str = "") -> Iterator[Any]:
    """Every matching run, newest first."""
    ids = list(experiment_ids)
    return _pages(lambda token: client.search_runs(ids, condition, page_token=token))


def find(client: Any, experiment_ids: Iterable[str], identifier: str) -> Any:
    """The run of the job or sweep with that id, or None."""
    return next(search(client, experiment_ids, f"tags.`qapexp.id` = '{identifier}'"), None)


def artifact_names(client: Any, run: Any) -> set[str]:
    return {artifact.path for artifact in client.list_artifacts(run.info.run_id)}


def _pages(fetch: Callable[[str | None], Any]) -> Iterator[Any]:
    page = fetch(None)
    yield from page
    while page.token:
        page = fetch(page.token)
        yield from page

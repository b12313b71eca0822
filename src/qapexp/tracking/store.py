"""Opening an MLflow store safely: embedded SQLite, or any server."""

import logging
import os
import shlex
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from filelock import FileLock

from qapexp.errors import QapError
from qapexp.records.folders import OUTPUTS
from qapexp.tracking import credentials
from qapexp.tracking.uris import SqliteStore, sqlite_path, usable_uri


class TrackingError(QapError):
    """The store could not be reached or written. Results on disk are unharmed."""


def quiet_mlflow() -> None:
    """Call before importing MLflow. A dead server should cost seconds, not minutes of retries."""
    os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "8")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_LOGGING_LEVEL", "CRITICAL")  # it logs errors that it raises too
    logging.getLogger("alembic").setLevel(logging.ERROR)


@contextmanager
def tracking_errors(uri: str) -> Iterator[None]:
    try:
        yield
    except QapError:
        raise
    except Exception as error:  # MLflow passes on those of requests, SQLAlchemy and the disk
        text = credentials.scrub(" ".join(str(error).split()))
        if "db upgrade" in text:
            text = f"it is from another MLflow version. Copy it, then run `mlflow db upgrade {shlex.quote(uri)}`"
        elif "disk is full" in text or "No space left" in text:
            text = "the disk is full"
        elif "Max retries" in text or "timed out" in text or "timeout" in text:
            text = "the server does not answer"
        raise TrackingError(f"The MLflow store {uri} failed: {text[:300].rstrip('.')}.") from None


def open_client(uri: str, create: bool = True) -> Any:
    quiet_mlflow()
    path = sqlite_path(uri)
    if path and not create and not path.exists():
        raise QapError(f"There is no MLflow store at {path}. Run a job here first, or give --uri.")
    from mlflow import MlflowClient

    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        with store_lock(uri):
            if not path.exists() or not path.stat().st_size:
                _create(path)
        with closing(sqlite3.connect(path, timeout=20)) as database:
            database.execute("pragma schema_version")  # MLflow would retry a bad file for minutes
    else:
        import mlflow.store.db.utils

        mlflow.store.db.utils.MAX_RETRY_COUNT = 2  # the same, for a database that is down
    return MlflowClient(usable_uri(uri))


def store_lock(uri: str) -> Any:
    path = sqlite_path(uri)
    return FileLock(path.with_name(f".{path.name}.lock")) if path else nullcontext()


def _create(path: Path) -> None:
    """Build the tables aside and rename: a half-made store would be corrupt for good."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.unlink(missing_ok=True)
        root = (path.parent / "mlartifacts").as_uri()
        SqlAlchemyStore(usable_uri(str(SqliteStore(draft))), root).engine.dispose()
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def experiment_id(client: Any, uri: str, name: str) -> str:
    from mlflow.exceptions import MlflowException

    with store_lock(uri):
        if not (found := client.get_experiment_by_name(name)):
            path = sqlite_path(uri)
            served = uri.startswith(("http", "databricks"))
            folder = (path.parent if path else OUTPUTS.absolute()) / "mlartifacts"
            try:
                kind = {"mlflow.experimentKind": "custom_model_development"}  # not the GenAI view
                return str(
                    client.create_experiment(name, None if served else folder.as_uri(), kind)
                )
            except MlflowException:  # another command may have been faster
                if not (found := client.get_experiment_by_name(name)):
                    raise
        if found.lifecycle_stage == "deleted":
            raise TrackingError(
                f"The MLflow experiment '{name}' was deleted. Set tracking.experiment to another "
                f"name, or run `mlflow experiments restore -x {found.experiment_id}` with "
                f"MLFLOW_TRACKING_URI={uri}."
            )
    return str(found.experiment_id)


def search(client: Any, experiments: list[str], condition: str = "") -> Iterator[Any]:
    """Every matching run, newest first."""
    token = None
    while True:
        page = client.search_runs(experiments, condition, max_results=1000, page_token=token)
        yield from page
        if not (token := page.token):
            return

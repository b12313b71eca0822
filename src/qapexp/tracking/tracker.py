"""Copies job folders into MLflow: one run for each job, under one parent for each sweep."""

import functools
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from qapexp.records import folders
from qapexp.records.artifacts import ARTIFACTS
from qapexp.records.config import Config
from qapexp.records.folders import Run
from qapexp.records.processes import is_gone
from qapexp.records.schema import JobRecord, SweepRecord
from qapexp.terminal import tell_once
from qapexp.tracking import entries, store

Answer = TypeVar("Answer")
_RETRY_SECONDS = 60


class Tracker:
    """Every method raises TrackingError when the store fails, and at once for a while after."""

    def __init__(self, uri: str, experiment: str) -> None:
        self.uri, self._name = uri, experiment
        self._client: Any = None
        self._failure: tuple[float, str] | None = None

    @contextmanager
    def _store(self) -> Iterator[Any]:
        if self._failure and time.monotonic() < self._failure[0]:
            raise store.TrackingError(self._failure[1])
        try:
            with store.tracking_errors(self.uri):
                if self._client is None:
                    client = store.open_client(self.uri)
                    self._experiment = store.experiment_id(client, self.uri, self._name)
                    self._client = client
                yield self._client
        except store.TrackingError as error:
            self._failure = (time.monotonic() + _RETRY_SECONDS, str(error))
            raise

    def retry_now(self) -> None:
        self._failure = None

    def _find(self, client: Any, identifier: str) -> Any:
        condition = f"tags.`qapexp.id` = '{identifier}'"
        return next(store.search(client, [self._experiment], condition), None)

    def _create(self, client: Any, about: JobRecord | SweepRecord, tags: dict[str, str]) -> str:
        tags = tags | {
            f"qapexp.{key}": getattr(about, key) for key in ("id", "host", "process", "folder")
        }
        began = int(about.started * 1000)
        return str(client.create_run(self._experiment, began, tags, about.name[:240]).info.run_id)

    def open_sweep(self, sweep: SweepRecord, running: bool = True) -> str:
        """The sweep's parent run, which a resumed sweep takes over."""
        with self._store() as client:
            if not (run := self._find(client, sweep.id)):
                tags = {"qapexp.kind": "sweep", "command": sweep.command[:4000]}
                return self._create(client, sweep, tags)
            if running:
                for key in ("host", "process", "folder"):
                    client.set_tag(run.info.run_id, f"qapexp.{key}", getattr(sweep, key))
                client.update_run(run.info.run_id, status="RUNNING")
            return str(run.info.run_id)

    def close_sweep(self, sweep: SweepRecord, files: list[Path]) -> None:
        from mlflow.entities import Metric

        run_id = self.open_sweep(sweep, running=False)
        with self._store() as client:
            now = int(time.time() * 1000)
            client.log_batch(
                run_id, [Metric(f"jobs.{k}", v, now, 0) for k, v in sweep.jobs.items()]
            )
            _attach(client, run_id, files)
            client.set_terminated(run_id, sweep.status or "KILLED")

    def open_job(self, job: JobRecord, parent: str | None = None) -> str:
        from mlflow.entities import Param

        tags = {"qapexp.kind": "job", "qapexp.identity": job.identity}
        if job.sweep:
            tags["mlflow.parentRunId"] = parent or self.open_sweep(job.sweep, running=False)
        with self._store() as client:
            run_id = self._create(client, job, tags)
            params = [Param(*each) for each in entries.params(job.config).items()]
            client.log_batch(run_id, params=params)
            return run_id

    def close_job(self, run_id: str, record: Run) -> None:
        """Doing this twice changes nothing, so an upload that was cut short can be repeated."""
        from mlflow.entities import RunTag

        job, result = record.job, record.result
        with self._store() as client:
            tags = [RunTag(*each) for each in entries.tags(record).items()]
            client.log_batch(run_id, entries.metrics(record), tags=tags)
            _attach(client, run_id, [record.folder / name for name in ARTIFACTS])
            ended = job.ended or job.started + (result.seconds if result else 0)
            client.set_terminated(run_id, record.status, int(ended * 1000))

    def upload(self, record: Run) -> bool:
        """Track an ended job unless the store has it already. Returns whether it did."""
        with self._store() as client:
            run = self._find(client, record.job.id)
        if (
            run
            and run.info.status == record.status
            and (not record.result or "goal" in run.data.metrics)
        ):
            return False
        self.close_job(run.info.run_id if run else self.open_job(record.job), record)
        return True

    def close_orphans(self) -> int:
        """End the runs that a dead process of this host left RUNNING, in any experiment."""
        with self._store() as client:
            everywhere = [experiment.experiment_id for experiment in client.search_experiments()]
            running = list(store.search(client, everywhere, "attributes.status = 'RUNNING'"))
        orphans = [
            run
            for run in running
            if is_gone(run.data.tags.get("qapexp.host"), run.data.tags.get("qapexp.process"))
        ]
        for run in orphans:
            folder = Path(run.data.tags["qapexp.folder"])
            record = folders.read_run(folder) if (folder / "job.json").exists() else None
            if record and record.job.id == run.data.tags["qapexp.id"]:
                self.close_job(run.info.run_id, record)  # it may have finished just before
            else:
                with self._store() as client:
                    client.set_terminated(run.info.run_id, "KILLED")
        return len(orphans)


@functools.cache
def tracker(uri: str, experiment: str) -> Tracker:
    """One for each store and process: opening a store takes seconds."""
    return Tracker(uri, experiment)


def tracker_for(config: Config) -> Tracker | None:
    tracking = config.tracking
    return tracker(str(tracking.uri), str(tracking.experiment)) if tracking.enabled else None


def tracked(action: Callable[[], Answer]) -> Answer | None:
    """A failing store is reported at once, and stops no work."""
    try:
        return action()
    except store.TrackingError as error:
        tell_once(f"warning: {error} Results are still saved in their folders.")
        return None


def _attach(client: Any, run_id: str, files: list[Path]) -> None:
    """In one call, because each call reads the whole run back."""
    with tempfile.TemporaryDirectory() as folder:
        for file in filter(Path.exists, files):
            shutil.copy(file, folder)
        client.log_artifacts(run_id, folder)

"""Copies job folders into MLflow: one run for each job, under one parent for each sweep."""

import functools
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

from qapexp.host import second_process
from qapexp.host.processes import is_gone
from qapexp.host.terminal import say, tell_once
from qapexp.records.config import Config
from qapexp.records.folders import ARTIFACTS, REFERENCE, StoredRun
from qapexp.records.schema import CODE_FOLDER, JobRecord, ResultRecord, SweepRecord
from qapexp.tracking import entries, store
from qapexp.tracking.download import original_of

Answer = TypeVar("Answer")
_RETRY_SECONDS = 60


class Tracker:
    """Every method raises TrackingError when the store fails, and at once for a while after.

    A run is ended only after all else of it has arrived, and any step can be repeated.
    """

    def __init__(self, uri: str, experiment: str, outputs: Path) -> None:
        self.uri, self.experiment, self._outputs = uri, experiment, outputs
        self.start_afresh()

    def start_afresh(self) -> None:
        """Forget failures, and what is known of the store."""
        self._client: Any = None
        self._own: str | None = None  # the experiment's id, once it exists
        self._known: dict[str, str] | None = None
        self._failure: tuple[float, store.TrackingError] | None = None

    @contextmanager
    def _store(self) -> Iterator[Any]:
        if self._failure and time.monotonic() < self._failure[0]:
            raise self._failure[1]
        try:
            with store.tracking_errors(self.uri):
                if not self._client:
                    client = store.open_client(self.uri)
                    own = client.get_experiment_by_name(self.experiment)
                    if own and own.lifecycle_stage != "deleted":
                        self._own = own.experiment_id
                    self._client = client
                yield self._client
        except store.DeletedExperiment:
            raise
        except store.TrackingError as error:
            self._failure = (time.monotonic() + _RETRY_SECONDS, error)
            raise

    def _experiments(self, client: Any) -> dict[str, str]:
        if self._known is None:
            self._known = store.experiments(client)
        return self._known

    def _find(self, client: Any, identifier: str, anywhere: bool) -> Any:
        found = store.find(client, [self._own], identifier) if self._own else None
        if found or not anywhere:
            return found
        return store.find(client, self._experiments(client).values(), identifier)

    def _create(
        self, client: Any, about: JobRecord | SweepRecord, folder: Path, tags: dict[str, str]
    ) -> str:
        self._own = self._own or store.experiment_id(
            client, self.uri, self.experiment, self._outputs
        )
        tags = tags | {"qapexp.id": about.id} | _owner_tags(about, folder)
        run = client.create_run(self._own, int(about.started * 1000), tags, about.name[:240])
        return str(run.info.run_id)

    def parent_run(self, sweep: SweepRecord, folder: Path, anywhere: bool = True) -> str:
        with self._store() as client:
            if run := self._find(client, sweep.id, anywhere):
                return str(run.info.run_id)
            tags = {"qapexp.kind": "sweep", "command": sweep.command[:4000]}
            return self._create(client, sweep, folder, tags)

    def open_sweep(self, sweep: SweepRecord, folder: Path) -> str:
        """The sweep's parent run, which a resumed sweep takes over."""
        run_id = self.parent_run(sweep, folder, anywhere=False)
        with self._store() as client:
            client.log_batch(run_id, tags=entries.as_tags(_owner_tags(sweep, folder)))
            client.update_run(run_id, status="RUNNING")
        return run_id

    def close_sweep(self, sweep: SweepRecord, folder: Path, anywhere: bool = False) -> None:
        """End the parent run, with sweep.json and the report attached."""
        from mlflow.entities import Metric

        run_id, now = self.parent_run(sweep, folder, anywhere), int(time.time() * 1000)
        counts = [Metric(f"jobs.{key}", count, now, 0) for key, count in sweep.jobs.items()]
        files = [
            file
            for file in folder.iterdir()
            if file.suffix in (".html", ".csv", ".tex", ".pdf") or file.name == REFERENCE
        ]
        with self._store() as client:
            client.log_batch(run_id, counts, tags=entries.as_tags(_owner_tags(sweep, folder)))
            _attach(client, run_id, [folder / "sweep.json", *files])
            client.set_terminated(run_id, sweep.status or "KILLED")

    def open_job(self, job: JobRecord, folder: Path, parent: str | None) -> str:
        tags = {"qapexp.kind": "job", "qapexp.identity": job.identity}
        if parent:
            tags["mlflow.parentRunId"] = parent
        with self._store() as client:
            run_id = self._create(client, job, folder, tags)
            client.log_batch(run_id, params=entries.params(job))
            return run_id

    def note_progress(self, run_id: str, so_far: ResultRecord) -> None:
        with self._store() as client:
            client.log_batch(run_id, entries.progress_metrics(so_far))

    def close_job(self, run_id: str, run: StoredRun) -> None:
        """Log the metrics, tags and files of a run whose params have arrived, and end it."""
        job, result = run.job, run.result
        with self._store() as client:
            client.log_batch(run_id, entries.metrics(run), tags=entries.as_tags(entries.tags(run)))
            _attach(client, run_id, _files(run))
            ended = job.ended or job.started + (result.seconds if result else 0)
            client.set_terminated(run_id, run.status, int(ended * 1000))

    def upload(
        self, run: StoredRun, parent: Callable[[], str | None], anywhere: bool = True
    ) -> bool:
        """Send whatever the store lacks of an ended job. Returns whether it lacked anything.

        With `anywhere`, a copy in another experiment counts. `parent` is asked only for a new run.
        """
        with self._store() as client:
            copy = self._find(client, run.job.id, anywhere)
            if copy and _is_whole(client, copy, run):
                return False
        if copy:
            self._complete(copy, run)
        else:
            self.close_job(self.open_job(run.job, run.folder, parent()), run)
        return True

    def _complete(self, copy: Any, run: StoredRun) -> None:
        absent = [p for p in entries.params(run.job) if p.key not in copy.data.params]
        with self._store() as client:
            client.log_batch(copy.info.run_id, params=absent)
        self.close_job(copy.info.run_id, run)

    def close_orphans(self) -> int:
        """End the runs that a dead process of this host left RUNNING, in any experiment."""
        with self._store() as client:
            everywhere = self._experiments(client).values()
            running = list(store.search(client, everywhere, "attributes.status = 'RUNNING'"))
        orphans = [
            copy
            for copy in running
            if is_gone(copy.data.tags.get("qapexp.host"), copy.data.tags.get("qapexp.process"))
        ]
        for copy in orphans:
            if run := original_of(copy):
                self._complete(copy, run)  # it may have finished just before
            else:
                with self._store() as client:
                    client.set_terminated(copy.info.run_id, "KILLED")
        return len(orphans)


class _RemoteTracker:
    """Passes each call to the MLflow process's tracker."""

    def __init__(self, uri: str, experiment: str, outputs: Path) -> None:
        self.uri, self.experiment, self._key = uri, experiment, (uri, experiment, outputs)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return lambda *arguments, **options: second_process.call(
            "mlflow", _call, self._key, method, arguments, options
        )


def _call(key: tuple[str, str, Path], method: str, arguments: Any, options: Any) -> Any:
    return getattr(tracker(*key), method)(*arguments, **options)


_remote = functools.cache(_RemoteTracker)


@functools.cache
def tracker(uri: str, experiment: str, outputs: Path) -> Tracker:
    """One for each store, experiment and process, which remembers that its store is down."""
    return Tracker(uri, experiment, outputs)


def tracker_for(config: Config, outputs: Path) -> Tracker | None:
    tracking = config.tracking
    if not tracking.enabled:
        return None
    key = str(tracking.uri), str(tracking.experiment), outputs
    return cast(Tracker, _remote(*key)) if second_process.has("mlflow") else tracker(*key)


# These two travel to the MLflow process, which would have to import any other module with them.
def parent_run(
    config: Config, outputs: Path, sweep: SweepRecord | None, folder: Path
) -> str | None:
    tracker = tracker_for(config, outputs)
    return tracker.parent_run(sweep, folder, anywhere=False) if tracker and sweep else None


def no_parent() -> None:
    return None


def close_orphans(tracker: Tracker) -> None:
    if orphans := tracker.close_orphans():
        say(f"Closed {orphans} MLflow run(s) that a killed process had left open.")


def tracked(action: Callable[[], Answer]) -> Answer | None:
    """A failing store is reported at once, and stops no work."""
    try:
        return action()
    except store.TrackingError as error:
        tell_once(f"warning: {error} Results are still saved in their folders.")
        return None


def _owner_tags(about: JobRecord | SweepRecord, folder: Path) -> dict[str, str]:
    return {
        "qapexp.host": about.host,
        "qapexp.process": about.process,
        "qapexp.folder": str(folder),
    }


def _files(run: StoredRun) -> list[Path]:
    names = [*ARTIFACTS, *[CODE_FOLDER] * bool(run.job.code)]
    return [file for name in names if (file := run.folder / name).exists()]


def _is_whole(client: Any, copy: Any, run: StoredRun) -> bool:
    return (
        copy.info.status == run.status
        and entries.essential_params(run.job.config) <= copy.data.params.keys()
        and entries.tags(run).keys() <= copy.data.tags.keys()
        and {metric.key for metric in entries.metrics(run)} <= copy.data.metrics.keys()
        and {file.name for file in _files(run)} <= store.artifact_names(client, copy)
    )


def _attach(client: Any, run_id: str, files: list[Path]) -> None:
    """Upload files in one call, because each call reads the whole run back."""
    with tempfile.TemporaryDirectory() as folder:
        for file in files:
            (shutil.copytree if file.is_dir() else shutil.copy)(file, Path(folder, file.name))
        client.log_artifacts(run_id, folder)

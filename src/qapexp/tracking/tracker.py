"""Copies job folders into MLflow: one run for each job, under one parent for each sweep."""

import functools
import re
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.experiment.settings import flatten
from qapexp.records import folders
from qapexp.records.folders import Json, Record
from qapexp.tracking import store

ARTIFACTS = ["result.json", "job.json", "config.yaml", "solution.sln", "assignment.csv"]
ARTIFACTS += ["convergence.png", "layout.png", "landscape.png"]
_NOT_METRICS = ("format_version", "seed")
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

    def _create(self, client: Any, about: Json, tags: Json) -> str:
        tags = tags | {f"qapexp.{key}": about[key] for key in ("id", "host", "process", "folder")}
        began = int(about["started"] * 1000)
        return str(
            client.create_run(self._experiment, began, tags, about["name"][:240]).info.run_id
        )

    def open_sweep(self, sweep: Json, running: bool = True) -> str:
        """The sweep's parent run, which a resumed sweep takes over."""
        with self._store() as client:
            if not (run := self._find(client, sweep["id"])):
                tags = {"qapexp.kind": "sweep", "command": sweep["command"][:4000]}
                return self._create(client, sweep, tags)
            if running:
                for key in ("host", "process", "folder"):
                    client.set_tag(run.info.run_id, f"qapexp.{key}", sweep[key])
                client.update_run(run.info.run_id, status="RUNNING")
            return str(run.info.run_id)

    def close_sweep(self, sweep: Json, status: str, counts: Json, files: list[Path]) -> None:
        from mlflow.entities import Metric

        run_id = self.open_sweep(sweep, running=False)
        with self._store() as client:
            now = int(time.time() * 1000)
            client.log_batch(run_id, [Metric(f"jobs.{k}", v, now, 0) for k, v in counts.items()])
            _attach(client, run_id, files)
            client.set_terminated(run_id, status)

    def open_job(self, job: Json, parent: str | None = None) -> str:
        from mlflow.entities import Param

        tags = {"qapexp.kind": "job", "qapexp.identity": job["identity"]}
        if job["sweep"]:
            tags["mlflow.parentRunId"] = parent or self.open_sweep(job["sweep"], running=False)
        with self._store() as client:
            run_id = self._create(client, job, tags)
            flat = flatten(job["config"])
            flat |= {k.removesuffix(".name"): v for k, v in flat.items() if k.endswith(".name")}
            params = [Param(_key(key), str(value)[:6000]) for key, value in flat.items()]
            client.log_batch(run_id, params=params)
            return run_id

    def close_job(self, run_id: str, record: Record) -> None:
        """Doing this twice changes nothing, so an upload that was cut short can be repeated."""
        from mlflow.entities import RunTag

        job, result = record.job, record.result
        tags = job.get("system", {}) | {"failure": job.get("failure")}
        tags |= {key: result.get(key) for key in ("stop_reason", "shared_device")}
        tags["goal_exact"] = result.get("goal")  # metrics are float64
        tags["headline"] = _headline(result) if result else None
        tags["mlflow.source.git.commit"] = tags.get("git_commit")
        with self._store() as client:
            labels = [
                RunTag(key, str(value)[:4000]) for key, value in tags.items() if value is not None
            ]
            client.log_batch(run_id, _metrics(result, job["started"]), tags=labels)
            _attach(client, run_id, [record.folder / name for name in ARTIFACTS])
            ended = job.get("ended") or job["started"] + result.get("seconds", 0)
            client.set_terminated(run_id, record.status, int(ended * 1000))

    def upload(self, record: Record) -> bool:
        """Track an ended job unless the store has it already. Returns whether it did."""
        with self._store() as client:
            run = self._find(client, record.job["id"])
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
            if run.data.tags.get("qapexp.host") == socket.gethostname()
            and not folders.is_alive(run.data.tags["qapexp.process"])
        ]
        for run in orphans:
            folder = Path(run.data.tags["qapexp.folder"])
            record = folders.read_record(folder) if (folder / "job.json").exists() else None
            if record and record.job["id"] == run.data.tags["qapexp.id"]:
                self.close_job(run.info.run_id, record)  # it may have finished just before
            else:
                with self._store() as client:
                    client.set_terminated(run.info.run_id, "KILLED")
        return len(orphans)


@functools.cache
def tracker(uri: str, experiment: str) -> Tracker:
    """One for each store and process: opening a store takes seconds."""
    return Tracker(uri, experiment)


def tracker_for(config: Json) -> Tracker | None:
    tracking = config["tracking"]
    return tracker(tracking["uri"], str(tracking["experiment"])) if tracking["enabled"] else None


def _attach(client: Any, run_id: str, files: list[Path]) -> None:
    """In one call, because each call reads the whole run back."""
    with tempfile.TemporaryDirectory() as folder:
        for file in filter(Path.exists, files):
            shutil.copy(file, folder)
        client.log_artifacts(run_id, folder)


def _headline(result: Json) -> str:
    """For the Compare page, where MLflow 3.18 misaligns metrics and names when scrolled."""
    gap = [] if result["gap_percent"] is None else [f"gap {result['gap_percent']:.3f}%"]
    times = [f"{stage} {seconds:.4f} s" for stage, seconds in result["kernel_seconds"].items()]
    return ", ".join([f"goal {result['goal']}", *gap, *times])


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:250]


def _metrics(result: Json, started: float) -> list[Any]:
    from mlflow.entities import Metric

    began = int(started * 1000)
    # The UI plots the metric that was logged first.
    result = {key: result[key] for key in ("gap_percent", "goal") if result} | result
    metrics = [
        Metric(_key(key), float(value), began, 0)
        for key, value in flatten(result).items()
        if type(value) in (int, float) and key not in _NOT_METRICS
    ]
    if not result:
        return metrics
    curve = result["curve"]
    picked = np.unique(np.linspace(0, len(curve) - 1, 60).round().astype(int))
    points = [curve[k] for k in picked] + [
        [result["iterations"], result["seconds"], result["goal"]]
    ]
    best, sign = result["best_known"], -1 if result["maximize"] else 1
    for iteration, (_, seconds, goal) in {point[0]: point for point in points}.items():
        at = began + int(1000 * seconds)
        metrics.append(Metric("convergence.goal", float(goal), at, iteration))
        if best:
            gap = 100 * sign * (goal - best) / abs(best)
            metrics.append(Metric("convergence.gap_percent", gap, at, iteration))
    return metrics

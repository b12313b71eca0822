"""Reads runs back from a store."""

import tempfile
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, suggest
from qapexp.records.folders import Found, StoredRun, sweep_in
from qapexp.records.index import reused_folders
from qapexp.records.schema import SweepRecord
from qapexp.tracking import store
from qapexp.tracking.relocation import ARTIFACT_FOLDER
from qapexp.tracking.uris import sqlite_path


def from_store(uri: str, name: str) -> Found:
    """The jobs of the experiment with that name, or of the run with that id, oldest first."""
    with store.tracking_errors(uri):
        reader = _Reader(store.open_client(uri, create=False), sqlite_path(uri))
        if name in reader.experiments:
            copies = list(store.search(reader.client, [reader.experiments[name]]))
        elif len(name) == 32 and name.isalnum():
            copies = [reader.client.get_run(name)]
            children = f"tags.`mlflow.parentRunId` = '{name}'"
            copies += store.search(reader.client, reader.experiments.values(), children)
        else:
            raise QapError(
                f"'{name}' is not a folder, nor an experiment or run in "
                f"{uri}.{suggest(name, reader.experiments)}"
            )
        kinds = {"job": reader.add_job, "sweep": reader.add_reused}  # other runs are not ours
        for kind, add in kinds.items():
            for copy in copies:
                if copy.data.tags.get("qapexp.kind") == kind:
                    add(copy)
    reader.found.runs.sort(key=lambda run: run.job.started)
    return reader.found


def reused_by(client: Any, uri: str, parent: Any) -> list[str]:
    """Return the ids of the jobs that a resumed sweep took over."""
    if (local := sweep_in(_folder(parent))) and local.id == parent.data.tags["qapexp.id"]:
        return [run.job.id for run in Found().read(reused_folders(_folder(parent))).runs]
    attached = _Reader(client, sqlite_path(uri)).attached_sweep(parent)
    return attached.reused if attached else []


def original_of(copy: Any) -> StoredRun | None:
    """The job behind an MLflow run, if its folder is still where the run says."""
    runs = Found().read([_folder(copy)]).runs
    return runs[0] if runs and runs[0].job.id == copy.data.tags.get("qapexp.id") else None


def _folder(copy: Any) -> Path:
    return Path(copy.data.tags.get("qapexp.folder", ""))


class _Reader:
    def __init__(self, client: Any, database: Path | None) -> None:
        self.client, self.experiments, self.found = client, store.experiments(client), Found()
        self._database = database
        self._seen: set[str] = set()

    def add_job(self, copy: Any) -> None:
        self._seen.add(copy.data.tags["qapexp.id"])
        if run := original_of(copy):
            self.found.runs.append(run)
            return
        with tempfile.TemporaryDirectory() as scratch:
            folder = self._artifacts(copy, {"job.json", "result.json"}, Path(scratch))
            runs = Found().read([folder]).runs
        if runs and (runs[0].result or copy.info.status != "FINISHED"):
            self.found.runs.append(StoredRun(_folder(copy), runs[0].job, runs[0].result))
        else:
            self.found.unreadable.append(
                f"{copy.info.run_name} (run {copy.info.run_id}, {copy.info.status}): neither "
                f"{_folder(copy)} nor the run's artifacts hold a readable record."
            )

    def add_reused(self, parent: Any) -> None:
        """The jobs that a resumed sweep took over, whose runs are under other parents."""
        folder, identifier = _folder(parent), parent.data.tags["qapexp.id"]
        wanted: set[str] = set()
        if attached := self.attached_sweep(parent):
            wanted.update(attached.reused)
        elif (local := sweep_in(folder)) and local.id == identifier:
            linked = Found().read(reused_folders(folder))
            self.found.unreadable += linked.unreadable
            self.found.runs += [run for run in linked.runs if run.job.id not in self._seen]
            self._seen.update(run.job.id for run in linked.runs)
        elif "resume=true" in parent.data.tags.get("command", ""):
            self._count_missing(parent)
        for job in sorted(wanted - self._seen):
            if copy := store.find(self.client, self.experiments.values(), job):
                self.add_job(copy)
            else:
                self.found.unreadable.append(f"Job {job}, reused by {folder}, is not in the store.")

    def attached_sweep(self, parent: Any) -> SweepRecord | None:
        with tempfile.TemporaryDirectory() as scratch:
            return sweep_in(self._artifacts(parent, {"sweep.json"}, Path(scratch)))

    def _count_missing(self, parent: Any) -> None:
        """Note how many of a sweep's jobs are missing, where no list can say which."""
        recorded = int(parent.data.metrics.get("jobs.finished", 0))
        missing = recorded - sum(run.status == "FINISHED" for run in self.found.runs)
        line = f"Sweep {parent.info.run_id} reused jobs that only {_folder(parent)} lists."
        self.found.unreadable += [line] * max(0, missing)

    def _artifacts(self, copy: Any, names: set[str], scratch: Path) -> Path:
        """A folder with those of the named artifacts that the run has."""
        run_id = copy.info.run_id
        if self._database:
            beside = self._database.parent / ARTIFACT_FOLDER / run_id / "artifacts"
            if beside.is_dir():
                return beside
        for name in names & store.artifact_names(self.client, copy):
            self.client.download_artifacts(run_id, name, str(scratch))
        return scratch

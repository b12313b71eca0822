"""`upload`: track the result folders that a store lacks."""

import argparse
import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from qapexp.errors import QapError
from qapexp.host.caches import cache_folder
from qapexp.host.files import file_lock
from qapexp.host.processes import is_alive
from qapexp.host.terminal import say
from qapexp.records import folders
from qapexp.records.folders import OUTPUTS, StoredRun
from qapexp.records.index import runs_under
from qapexp.records.schema import SweepRecord
from qapexp.tracking.store import DeletedExperiment, TrackingError
from qapexp.tracking.tracker import Tracker
from qapexp.tracking.uris import resolve_uri, store_of


def upload(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "qapexp upload", description="Track result folders that the store lacks, once each."
    )
    parser.add_argument("folders", nargs="*", type=Path, default=[OUTPUTS], help="default: outputs")
    parser.add_argument(
        "--uri", help="default: MLFLOW_TRACKING_URI, else the store each job was meant for"
    )
    parser.add_argument("--experiment", help="default: the one each job was meant for")
    options = parser.parse_intermixed_args(argv)
    found = [runs_under(top) for top in options.folders]
    runs = list({run.job.id: run for each in found for run in each.runs}.values())
    faults = [line for each in found for line in each.unreadable]
    if not runs and not faults:
        raise QapError(f"No result folders under {', '.join(map(str, options.folders))}.")
    ended = [run for run in runs if run.status != "RUNNING"]

    uploader = _Uploader(options.uri or os.environ.get("MLFLOW_TRACKING_URI"), options.experiment)
    with file_lock(cache_folder() / "upload.lock"):  # two uploads at once would each add a run
        sent = [uploader.send(run) for run in ended]
        for folder, sweep in _last_resumptions(options.folders, ended):
            if sweep.status or not is_alive(sweep.process):
                uploader.close(sweep, folder)
    rest = [(len(runs) - len(ended), "still running"), (sent.count(None), "failed")]
    rest.append((len(faults), "could not be read"))
    others = "".join(f", {count} {what}" for count, what in rest if count)
    print(f"Uploaded {sent.count(True)} run(s); {sent.count(False)} were there already{others}.")
    for fault in dict.fromkeys(faults + uploader.faults):
        say(f"error: {fault}")
    return int(bool(faults or uploader.faults))


@dataclass
class _Uploader:
    """One failing store or experiment keeps nothing from the others."""

    uri: str | None
    experiment: str | None
    faults: list[str] = field(default_factory=list)
    trackers: dict[tuple[str, str], Tracker] = field(default_factory=dict)

    def send(self, run: StoredRun) -> bool | None:
        """Whether the store lacked any of it, or None if it failed."""
        tracker = self._tracker(run, run.job.config.tracking.experiment)
        try:
            return tracker.upload(run, partial(self._parent, run), anywhere=not self.experiment)
        except TrackingError as error:
            self._note(error)
            return None

    def close(self, sweep: SweepRecord, folder: Path) -> None:
        for run in runs_under(folder).runs[-1:]:  # one of its own, if it has any
            tracker = self._tracker(run, sweep.experiment or run.job.config.tracking.experiment)
            try:
                tracker.close_sweep(sweep, folder, anywhere=not self.experiment)
            except TrackingError as error:
                self._note(error)

    def _parent(self, run: StoredRun) -> str | None:
        if not (sweep := run.job.sweep) or not (folder := _sweep_folder(run)):
            return None
        tracker = self._tracker(run, sweep.experiment or run.job.config.tracking.experiment)
        return tracker.parent_run(sweep, folder, anywhere=not self.experiment)

    def _tracker(self, run: StoredRun, experiment: str) -> Tracker:
        key = (
            resolve_uri(self.uri) if self.uri else store_of(run),
            str(self.experiment or experiment),
        )
        return self.trackers.setdefault(key, Tracker(*key, OUTPUTS))

    def _note(self, error: TrackingError) -> None:
        deleted = isinstance(error, DeletedExperiment)
        self.faults.append(str(error) + (" Here, add --experiment NAME." if deleted else ""))


def _sweep_folder(run: StoredRun) -> Path | None:
    return next((folder for folder in run.folder.parents if folders.has(folder, SweepRecord)), None)


def _last_resumptions(tops: list[Path], runs: list[StoredRun]) -> list[tuple[Path, SweepRecord]]:
    """The sweeps under `tops` and around `runs`. Those with one id share a parent run."""
    places = {place for top in tops for place in folders.folders_with(top.resolve(), SweepRecord)}
    places |= {place for run in runs if run.job.sweep and (place := _sweep_folder(run))}
    sweeps = [(place, sweep) for place in places if (sweep := folders.sweep_in(place))]
    sweeps.sort(key=lambda pair: pair[1].started)
    return list({sweep.id: (place, sweep) for place, sweep in sweeps}.values())

"""One job, from its config to its folder and its MLflow run. Hydra's launchers call `Job`."""

import math
import os
import time
import traceback
import uuid
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from qapexp import signals
from qapexp.errors import QapError
from qapexp.experiment.measure import run_solver
from qapexp.experiment.settings import Config, Settings, complete, read_settings
from qapexp.files import write_atomically
from qapexp.records import folders, provenance
from qapexp.records.artifacts import write_artifacts
from qapexp.records.folders import Index, Json, Record
from qapexp.terminal import say
from qapexp.tracking import credentials
from qapexp.tracking.store import TrackingError, resolve_uri
from qapexp.tracking.tracker import ARTIFACTS, tracker_for

_told: set[str] = set()


def tell_once(message: str) -> None:
    if message not in _told:
        _told.add(message)
        say(message)


def resolved(config: DictConfig) -> Config:
    """A composed config as plain data, with every key present."""
    plain: Any = OmegaConf.to_container(config, resolve=True)
    whole = complete(plain)
    if whole["tracking"]["enabled"]:
        whole["tracking"]["uri"] = resolve_uri(whole["tracking"]["uri"])
    return whole


def save_config(config: Config, folder: Path) -> None:
    """As a config.yaml that Hydra can run. Its text must not be taken for interpolations."""
    write_atomically(folder / "config.yaml", OmegaConf.to_yaml(config).replace("${", "\\${"))


def task_overrides(hydra: Any) -> list[str]:
    """The command's overrides as typed, with interpolations and escapes left alone."""
    return list(OmegaConf.to_container(hydra.overrides.task, resolve=False))  # type: ignore[arg-type]


def tracked(action: Callable[[], Any]) -> Any:
    """A failing store is reported at once, and stops no work."""
    try:
        return action()
    except TrackingError as error:
        tell_once(f"warning: {error} Results are still saved in their folders.")
        return None


@dataclass(frozen=True)
class Job:
    """What the jobs of one command share. It travels to workers, so it holds plain data."""

    folder: Path
    index: Index
    sweep: Json | None = None  # as in sweep.json
    parent: str | None = None  # the sweep's MLflow run
    varied: tuple[str, ...] = ()
    launcher_pid: int = 0

    @property
    def stop_file(self) -> Path:
        """Its presence asks every job of the sweep to stop, on whichever machine."""
        return self.folder / ".stop"

    def __call__(self, config: DictConfig) -> float:
        """Returns what a tuner should minimise. A failure is recorded, not raised."""
        if self.stop_file.exists():
            return math.inf
        with signals.deferred() as received, warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell_once(f"warning: {message}")
            result = self._run(resolved(config), lambda: bool(received) or self.stop_file.exists())
        if received and os.getpid() == self.launcher_pid:
            raise signals.Interrupted(received[0])
        return float(result["goal"] * (-1 if result["maximize"] else 1)) if result else math.inf

    def _run(self, config: Config, cancelled: Callable[[], bool]) -> Json:
        hydra = HydraConfig.get()
        folder = Path(hydra.runtime.output_dir)
        job = self._describe(config, folder, task_overrides(hydra))
        settings = None
        try:
            settings = read_settings(config)
            job["identity"] = settings.identity
        except (QapError, OSError, MemoryError) as error:
            job["failure"] = _reason(error)
        if config["resume"] and (earlier := self.index.finished(job["identity"])):
            folders.point(self.folder / "reused" / job["identity"], earlier.folder)
            return earlier.result

        for name in ARTIFACTS:  # from an earlier run in a folder that the user chose
            (folder / name).unlink(missing_ok=True)
        folders.save(folder / "job.json", job)
        save_config(config, folder)
        tracker = tracker_for(config)
        run_id = tracker and tracked(lambda: tracker.open_job(job, self.parent))
        result = self._solve(settings, job, folder, cancelled) if settings else {}

        job["ended"] = time.time()
        self._announce(job, result)
        folders.save(folder / "job.json", job)
        if tracker and run_id:
            tracked(lambda: tracker.close_job(run_id, Record(folder, job, result)))
        (folder / ".done").touch()
        return result

    def _solve(
        self, settings: Settings, job: Json, folder: Path, cancelled: Callable[[], bool]
    ) -> Json:
        saved: Json = {}
        record: Json = {}
        try:
            device = settings.device()
            job["system"] = provenance.describe(device)
            folders.save(folder / "job.json", job)
            if not self.index.finished(job["identity"]):
                self.index.note(job["identity"], folder)
            alone = os.getpid() == self.launcher_pid
            result, record = run_solver(settings, device, job["name"], cancelled, alone)
            folders.save(folder / "result.json", record)
            saved = record
            if record["status"] == "FINISHED":
                self.index.note(job["identity"], folder)
            write_artifacts(folder, result, record)
        except Exception as error:  # whatever it is, the other jobs go on
            job["failure"] = _reason(error)
            if record and not saved:
                say(f"Not saved: goal {record['goal']} with permutation {record['permutation']}")
            if not isinstance(error, QapError | OSError | MemoryError):
                job["traceback"] = credentials.scrub(traceback.format_exc())
        return saved

    def _describe(self, config: Config, folder: Path, overrides: list[str]) -> Json:
        given = dict(override.lstrip("+").partition("=")[::2] for override in overrides)
        varied = {key: _short(given[key]) for key in self.varied if key in given}
        name = " ".join(f"{key}={value}" for key, value in varied.items())
        return {
            "format_version": folders.FORMAT_VERSION,
            "id": uuid.uuid4().hex,
            "identity": "unknown",
            "name": name or f"{config['instance']['name']} {config['solver']['name']}",
            "varied": varied,
            "folder": str(folder),
            "started": time.time(),
            **folders.this_process(),
            "sweep": self.sweep,
            "config": config,
        }

    def _announce(self, job: Json, result: Json) -> None:
        if self.sweep and "failure" in job:
            say(f"{job['name']}: failed. {job['failure']}")
        elif self.sweep:
            gap = "" if result["gap_percent"] is None else f", gap {result['gap_percent']:.3f}%"
            cut = "" if result["status"] == "FINISHED" else " (interrupted)"
            say(f"{job['name']}: goal {result['goal']}{gap}, {result['seconds']:.2f} s{cut}")


def _short(value: str) -> str:
    """An override's value for a name: unquoted, and a tuner's long floats rounded."""
    text = value.strip("'\"").replace("\\", "")
    return (
        f"{float(text):.6g}"
        if len(text) > 15 and text.replace(".", "", 1).isdecimal() and "." in text
        else text
    )


def _reason(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.strerror or error}: {error.filename or 'the output folder'}."
    if isinstance(error, MemoryError):
        return "Out of memory. Lower swarm.size or search.replicas."
    return credentials.scrub(
        str(error) if isinstance(error, QapError) else f"{type(error).__name__}: {error}"
    )

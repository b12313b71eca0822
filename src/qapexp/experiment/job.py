"""One job, from its config to its folder and its MLflow run. Hydra's launchers call `Job`."""

import functools
import math
import os
import signal
import time
import traceback
import uuid
import warnings
from collections.abc import Callable
from contextlib import chdir, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, read_write

from qapexp.errors import QapError
from qapexp.experiment.artifacts import write_artifacts, write_solution
from qapexp.experiment.clusters import close_clusters
from qapexp.experiment.continuing import drop_checkpoints, earlier_attempt, take_over
from qapexp.experiment.describing import result_from
from qapexp.experiment.measure import Hooks, Place, run_solver
from qapexp.experiment.own_code import describe_code, save_copy
from qapexp.experiment.resolving import resolved, save_config, stop_the_clock, task_overrides
from qapexp.experiment.settings import Settings, read_settings
from qapexp.host import signals
from qapexp.host.processes import this_host, this_process
from qapexp.host.terminal import say, tell_once
from qapexp.problem.precision import readable
from qapexp.problem.problem import Problem
from qapexp.records import folders, provenance
from qapexp.records.config import FILE_KEYS, Config
from qapexp.records.folders import ARTIFACTS, PROGRESS, UNWRITTEN, StoredRun
from qapexp.records.index import Index, reuse
from qapexp.records.schema import JobRecord, ResultRecord, SweepRecord
from qapexp.solvers.own.program import Program
from qapexp.tracking import credentials
from qapexp.tracking.tracker import Tracker, close_orphans, tracked, tracker_for
from qapexp.version import VERSION, describe_version, own_commit

_ROLES = ("tuning",)  # keys that we set ourselves, to tell jobs apart


@dataclass(frozen=True)
class Job:
    """What the jobs of one command share. It travels to workers, so it holds plain data."""

    folder: Path
    outputs: Path  # holds the index, and the default store
    origin: Path  # the command's working folder
    began: datetime
    sweep: SweepRecord | None = None
    parent: str | None = None  # the sweep's MLflow run
    store: str | None = None  # the URI of the store that has it
    varied: tuple[str, ...] = ()
    launcher_pid: int = 0
    code_folders: tuple[Path, ...] = ()
    show: Callable[[StoredRun], None] | None = None  # for a single run, which stays in this process
    original: StoredRun | None = None  # that `repeat` runs again with the same settings
    # Each launched job's place in the whole grid, which ${hydra:job.num} keeps under resume.
    numbers: dict[int, int] = field(default_factory=dict)

    @property
    def index(self) -> Index:
        return Index.of(self.outputs)

    @property
    def stop_file(self) -> Path:
        """The file whose presence asks every job of the sweep to stop, on whichever machine."""
        return self.folder / ".stop"

    def reuse(self, earlier: StoredRun) -> None:
        """Take over a finished attempt instead of running the job."""
        reuse(self.folder, earlier)
        now = describe_version(VERSION, own_commit())
        if (system := earlier.job.system) and system.code_version != now:
            tell_once(
                f"warning: reusing jobs from another code version, {system.code_version}; this is "
                f"{now}. Leave out resume=true to run them again."
            )

    def __call__(self, config: DictConfig) -> float:
        """Returns what a tuner should minimise. A failure is recorded, not raised."""
        if self.stop_file.exists():
            return math.inf
        # Paths are as the user meant them, even after hydra.job.chdir=true.
        with signals.deferred() as received, warnings.catch_warnings(), chdir(self.origin):
            warnings.showwarning = lambda message, *_, **__: tell_once(f"warning: {message}")
            result = self._run(
                self._resolved(config), lambda: bool(received) or self.stop_file.exists()
            )
        if received and os.getpid() == self.launcher_pid:
            raise signals.Interrupted(received[0])
        if HydraConfig.get().launcher.get("max_num_timeout") and signals.TIME_LIMIT in received:
            signal.raise_signal(signals.TIME_LIMIT or 0)  # submitit was asked to requeue the job
        return float(result.sign * result.goal) if result else math.inf

    def _resolved(self, composed: DictConfig) -> Config:
        stop_the_clock(self.began)
        if self.numbers:
            hydra: Any = HydraConfig.get()
            with read_write(hydra):
                hydra.job.num = self.numbers[hydra.job.num]
        return resolved(composed, self.outputs, self.code_folders)

    def _run(self, config: Config, cancelled: Callable[[], bool]) -> ResultRecord | None:
        hydra = HydraConfig.get()
        folder = Path(hydra.runtime.output_dir)
        job = self._describe(config, folder, task_overrides(hydra))
        settings = None
        try:
            settings = replace(read_settings(config), replay=replayable(self.original))
            job.identity, job.n = settings.identity, settings.problem.n
            job.code = [
                describe_code(section, str(getattr(config, section).name), sources)
                for section, sources in settings.code.items()
            ]
            job.name = _name(job.varied, config, settings.problem)
        except (QapError, OSError, MemoryError) as error:
            job.failure = _reason(error)
        if config.resume and (earlier := self.index.finished(job.identity)):
            self.reuse(earlier)
            return earlier.result

        earlier = earlier_attempt(job, folder, self.index) if settings else None
        # An attempt that failed only in writing its files has an answer that must not be lost.
        answer = earlier.result if earlier and earlier.lacks_files else None
        answer = answer if answer and answer.status == "FINISHED" else None
        for name in [*ARTIFACTS, PROGRESS, UNWRITTEN, ".done"]:  # of an earlier run in this folder
            if not (answer and name in ("result.json", UNWRITTEN)) and name != "job.json":
                (folder / name).unlink(missing_ok=True)
        job.continues = earlier.job.id if earlier else None
        folders.save(folder, job)
        if earlier and not answer:
            take_over(earlier, job, folder, self.index)
        save_config(config, folder)
        tracker = tracker_for(config, self.outputs)
        open_run = functools.cache(
            lambda: tracked(lambda: self._open_run(tracker, job, folder)) if tracker else None
        )

        def progressed(record: ResultRecord) -> None:
            with suppress(OSError):  # the search matters more
                folders.save(folder, record, PROGRESS)
                write_solution(folder, record)
            if tracker and (run_id := open_run()):
                tracked(lambda: tracker.note_progress(run_id, record))

        # A program's clock cannot be stopped, so the store cannot wait for it.
        if self.sweep or not settings or isinstance(settings.solver, Program):
            open_run()
        hooks = Hooks(
            cancelled, open_run, functools.partial(self._deliver, job, folder), progressed
        )
        result = self._solve(settings, job, folder, hooks, answer) if settings else None

        job.ended = time.time()
        self._announce(job, result)
        folders.save(folder, job)
        if tracker and (run_id := open_run()):
            tracked(lambda: tracker.close_job(run_id, StoredRun(folder, job, result)))
        (folder / ".done").touch()
        return result if job.failure is None else None

    def _open_run(self, tracker: Tracker, job: JobRecord, folder: Path) -> str | None:
        if not self.sweep:
            tracker.start_afresh()
            close_orphans(tracker)
        if not self.sweep or tracker.uri != self.store:
            return tracker.open_job(job, folder, None)
        # Jobs that each made the missing parent might make two. The command's end uploads them.
        return tracker.open_job(job, folder, self.parent) if self.parent else None

    def _solve(
        self,
        settings: Settings,
        job: JobRecord,
        folder: Path,
        hooks: Hooks,
        answer: ResultRecord | None,
    ) -> ResultRecord | None:
        saved = record = None
        try:
            for code in job.code:
                save_copy(folder, code, settings.code[code.section])
            device = settings.device()
            job.system = provenance.describe(device)
            folders.save(folder, job)
            if not (answer or self.index.finished(job.identity)):
                self.index.note(job.identity, folder)
            alone = os.getpid() == self.launcher_pid
            if isinstance(settings.solver, Program):
                logging = replace(settings.solver, log=folder / "output.txt")
                settings = replace(settings, solver=logging)
            if answer:
                result, record = result_from(answer, settings), answer
            else:
                place = Place(folder, self.folder, self.index, alone)
                result, record = run_solver(settings, device, job.name, hooks, place)
            self._deliver(job, folder, record)
            saved = record
            if record.status == "FINISHED" and not (
                job.repeats and self.index.finished(job.identity)
            ):
                self.index.note(job.identity, folder)
            if record.status == "FINISHED":
                drop_checkpoints(folder)
            write_artifacts(folder, result, record, folders.has_handouts(job, record))
            (folder / UNWRITTEN).unlink()
        except Exception as error:  # whatever it is, the other jobs go on
            job.failure = _reason(error)
            if record and not saved:
                say(f"Not saved: goal {record.goal} with permutation {record.permutation}")
            if not isinstance(error.__cause__ or error, QapError | OSError | MemoryError):
                job.traceback = credentials.scrub(traceback.format_exc())
        finally:
            if os.getpid() != self.launcher_pid:  # or else the command's end does it
                close_clusters()
        return saved

    def _deliver(self, job: JobRecord, folder: Path, record: ResultRecord) -> None:
        (folder / UNWRITTEN).touch()
        folders.save(folder, record)
        (folder / PROGRESS).unlink(missing_ok=True)
        self._show(StoredRun(folder, job, record))

    def _show(self, run: StoredRun) -> None:
        if self.show:
            with suppress(BrokenPipeError):  # the records matter more
                self.show(run)

    def _describe(self, config: Config, folder: Path, overrides: list[str]) -> JobRecord:
        given = dict(override.lstrip("+").partition("=")[::2] for override in overrides)
        varied = {key: _short(given[key]) for key in (*self.varied, *_ROLES) if key in given}
        return JobRecord(
            id=uuid.uuid4().hex,
            identity="unknown",
            name=_name(varied, config, None),
            varied=varied,
            folder=str(folder),
            started=time.time(),
            host=this_host(),
            process=this_process(),
            sweep=self.sweep,
            config=config,
            repeats=self.original.job.id if self.original else None,
        )

    def _announce(self, job: JobRecord, result: ResultRecord | None) -> None:
        if self.sweep and job.failure is not None:
            say(f"{job.name}: failed. {job.failure}")
        elif self.sweep and result:
            gap = "" if result.gap_percent is None else f", gap {result.gap_percent:.3f}%"
            gap += f", hypervolume {result.hypervolume:.6g}" if result.front else ""
            gap += ", optimal" * bool(result.optimal)
            cut = " (overran its budget)" * result.overran
            cut = cut if result.status == "FINISHED" else " (interrupted)"
            say(f"{job.name}: goal {readable(result.goal)}{gap}, {result.seconds:.2f} s{cut}")


def replayable(run: StoredRun | None) -> ResultRecord | None:
    """Return the result of a finished run that left a trace."""
    return (
        run.result if run and run.result and run.result.trace and run.status == "FINISHED" else None
    )


def _name(varied: dict[str, str], config: Config, problem: Problem | None) -> str:
    """Name a job by what its sweep varies, or else by its solver, after any own instance."""
    swept = " ".join(f"{key}={value}" for key, value in varied.items())
    if not problem or config.instance.name not in ("file", "graphs"):
        return swept or f"{config.instance.name} {config.solver.name}"
    instance = "/".join(dict.fromkeys([problem.title, problem.name]))
    if varied.keys() & {"instance", *(f"instance.{key}" for key in FILE_KEYS)}:
        return swept
    return f"{instance} {swept or config.solver.name}"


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

"""Solves one job's problem, with its baseline and its bound, and gives the record of that."""

import itertools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from qapexp.errors import QapError
from qapexp.experiment.clusters import cluster_for
from qapexp.experiment.describing import progress_record, record_of
from qapexp.experiment.instances import fingerprint
from qapexp.experiment.settings import Settings
from qapexp.host import second_process
from qapexp.host.compiling import NotCompiled, cached_only, compile_seconds, compiling
from qapexp.host.terminal import progress
from qapexp.opencl.devices import Device
from qapexp.problem.landscape import measure_landscape
from qapexp.problem.problem import Goal
from qapexp.records.folders import BASELINE_CHECKPOINT, CHECKPOINT
from qapexp.records.index import Index
from qapexp.records.schema import Baseline, ResultRecord
from qapexp.records.sharing import watching_device
from qapexp.solvers.ahead.processes import patiently
from qapexp.solvers.core.saving import Saving
from qapexp.solvers.exact.bounds import cheap_bound
from qapexp.solvers.own.program import Program
from qapexp.solvers.progress import state_of
from qapexp.solvers.result import Result
from qapexp.solvers.solve import solve
from qapexp.solvers.stop import Point, Stop

_LONG_SECONDS = 1.0
_UNDISTURBED_FROM = 0.1  # seconds, after which an untimed search has the cores to itself too
_BASELINE_FACTOR = 40  # by which a baseline is slower than its swarm, roughly
_WARM_UP_SECONDS, _WARM_UP_ITERATIONS, _WARM_UP_SEED = 1.0, 2, 2**31 - 1
_warmed_up: set[str] = set()


class Hooks(NamedTuple):
    cancelled: Callable[[], bool]
    turned_long: Callable[[], object]  # called once, between launches and off the clock
    answered: Callable[[ResultRecord], None]  # called only if the bound has still to be compiled
    progressed: Callable[[ResultRecord], None]  # called after each checkpoint, off the clock


@dataclass(frozen=True)
class Place:
    """Where a job runs."""

    folder: Path
    commands_folder: Path
    index: Index
    is_alone: bool  # in the command's own process


def run_solver(
    settings: Settings, device: Device, title: str, hooks: Hooks, place: Place
) -> tuple[Result, ResultRecord]:
    problem, config, index = settings.problem, settings.config, place.index
    seed, paused = config.seed, list[float]()

    @contextmanager
    def off_the_clock() -> Iterator[None]:
        before = compile_seconds()
        with compiling():
            yield
        paused.append(compile_seconds() - before)

    def saved(result: Result) -> None:
        with off_the_clock():
            hooks.progressed(progress_record(result))

    def saving(name: str, saved: Callable[[Result], None] | None = None) -> Saving | None:
        if not (seconds := config.checkpoint.seconds) or settings.replay:
            return None
        # A swarm's end is kept if the baseline after it may be long enough to be interrupted.
        shortest = (
            seconds / _BASELINE_FACTOR if settings.wants_baseline(device) and saved else seconds
        )
        return Saving(place.folder / name, seconds, shortest, sets_aside=True, saved=saved)

    def run(stop: Stop, name: str, **options: Any) -> Result:
        paused.clear()
        if stop.seconds or settings.solver == "pso":  # whose speed is compared with its baseline's
            second_process.pause()

        def callback(point: Point, share: float) -> bool | None:
            if point.seconds > _UNDISTURBED_FROM:
                second_process.pause()
            if point.seconds > _LONG_SECONDS and not paused:
                with off_the_clock():
                    hooks.turned_long()
            show(share, state_of(point))
            return hooks.cancelled()

        with progress(name, place.is_alone) as show:
            result = solve(
                problem,
                settings.solver,
                seconds=stop.seconds,
                iterations=stop.iterations,
                evaluations=stop.evaluations,
                target=stop.target,
                seed=seed,
                initial=settings.initial,
                alternatives=config.alternatives,
                differ=config.differ,
                swarm=settings.swarm,
                search=settings.search,
                callback=callback,
                **options,
            )
        return replace(result, compile_seconds=result.compile_seconds - sum(paused))

    where: dict[str, Any] = {"device": device}
    if config.cluster.name:
        executor, workers = cluster_for(config.cluster, device, place.commands_folder)
        where = {"executor": executor, "workers": workers}
        where |= {"device": config.device.name, "layout": config.device.layout}
    is_one_of_a_sweep = place.folder != place.commands_folder
    with watching_device(device) as shared, patiently() if is_one_of_a_sweep else nullcontext():
        warming = _warm_up(settings, hooks)
        result = run(
            settings.stop,
            title,
            replay=settings.replay,
            checkpoint=saving(CHECKPOINT, saved),
            **where,
        )
        result = replace(result, compile_seconds=result.compile_seconds + warming)
        record, whole = record_of(result), result.stop_reason != "interrupted"
        if whole and settings.wants_baseline(device):
            baseline = run(
                Stop(result.iterations),
                f"{title}, baseline",
                device="sequential",
                checkpoint=saving(BASELINE_CHECKPOINT),
            )
            if whole := baseline.stop_reason != "interrupted":
                record.speedup = baseline.seconds / result.seconds
                record.baseline = Baseline(
                    goal=baseline.goal,
                    permutation=baseline.permutation.tolist(),
                    seconds=baseline.seconds,
                    kernel_seconds=baseline.kernel_seconds,
                    parted_at=_parting(result, baseline) if settings.swarm.own_kernels else None,
                )
        record.shared_device = shared()
    second_process.resume()

    record.status = "FINISHED" if whole else "KILLED"
    try:
        with cached_only():
            bound = _bound(result, record, index)
    except NotCompiled:
        hooks.answered(record)
        bound = _bound(result, record, index)
    record.optimal = bound == result.goal
    record.lower_bound, record.upper_bound = (None, bound) if problem.maximize else (bound, None)
    if record.optimal and result.postponed_proof:
        record.stop_reason = "optimal"  # as it is once the proof is compiled
    if whole and (steps := settings.config.landscape.steps):
        record.landscape = measure_landscape(problem, result.permutation, steps, seed)
    return result, record


def _warm_up(settings: Settings, hooks: Hooks) -> float:
    """Run the user's function briefly before its first timed job, and return the seconds.

    Whatever it imports, loads or compiles at its first call is then charged to no seed.
    """
    solver, config, seconds = settings.solver, settings.config, settings.stop.seconds
    if not seconds or isinstance(solver, str | Program):
        return 0.0
    key = repr([settings.code["solver"].digest, config.solver, fingerprint(settings.problem)])
    if key in _warmed_up or not getattr(getattr(solver, "func", solver), "warm_up", True):
        return 0.0
    _warmed_up.add(key)
    before = compile_seconds()
    # The job itself will say what is wrong.
    with compiling(), suppress(QapError), warnings.catch_warnings(action="ignore"):
        solve(
            settings.problem,
            solver,
            seconds=min(seconds, _WARM_UP_SECONDS),
            iterations=_WARM_UP_ITERATIONS,
            seed=_WARM_UP_SEED,
            initial=settings.initial,
            callback=lambda *_: hooks.cancelled(),
        )
    return compile_seconds() - before


def _parting(result: Result, baseline: Result) -> int | None:
    """Return an iteration by which the two sides' best goals or particles differ, if they do."""
    sides = ([(p.iteration, p.goal) for p in each.curve] for each in (result, baseline))
    for ours, theirs in itertools.zip_longest(*sides):
        if ours != theirs:
            return min(point[0] for point in (ours, theirs) if point)
    checksums = {each.details.get("positions_checksum") for each in (result, baseline)} - {None}
    return result.iterations if len(checksums) > 1 else None


def _bound(result: Result, record: ResultRecord, index: Index) -> Goal | None:
    problem = result.problem
    if record.status == "KILLED":
        return replace(result, postponed_proof=0).closest_bound(None)
    if result.proved or (problem.best_known is not None and result.solver != "exact"):
        return result.closest_bound(None)
    return result.closest_bound(index.bound(record.fingerprint, lambda: cheap_bound(problem)))

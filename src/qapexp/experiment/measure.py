"""Solves one job's problem, and lays the outcome out as result.json."""

from collections.abc import Callable
from dataclasses import asdict

from qapexp.experiment.settings import Settings
from qapexp.opencl.devices import Device
from qapexp.problem.bound import gilmore_lawler
from qapexp.problem.landscape import measure_landscape
from qapexp.records.folders import FORMAT_VERSION, Json
from qapexp.records.provenance import watching_device
from qapexp.solvers.result import Result
from qapexp.solvers.solve import solve
from qapexp.solvers.stop import Stop
from qapexp.terminal import progress


def run_solver(
    settings: Settings, device: Device, title: str, cancelled: Callable[[], bool], alone: bool
) -> tuple[Result, Json]:
    problem, seed = settings.problem, settings.config["seed"]

    def run(on: Device | str, stop: Stop, name: str) -> Result:
        with progress(name, cancelled, alone) as callback:
            parts: Json = {
                "swarm": settings.swarm,
                "search": settings.search,
                "initial": settings.initial,
            }
            return solve(
                problem,
                settings.solver,
                seed=seed,
                device=on,
                callback=callback,
                **parts,
                **asdict(stop),
            )

    with watching_device(device) as shared:
        result = run(device, settings.stop, title)
        record, whole = _describe(result), result.stop_reason != "interrupted"
        if whole and settings.wants_baseline(device):
            baseline = run("sequential", Stop(result.iterations), f"{title}, baseline")
            if whole := baseline.stop_reason != "interrupted":
                keys = ("goal", "permutation", "seconds", "kernel_seconds")
                described = _describe(baseline)
                record["baseline"] = {key: described[key] for key in keys}
                record["speedup"] = baseline.seconds / result.seconds
        record["shared_device"] = shared()

    if whole and problem.best_known is None:
        record["upper_bound" if problem.maximize else "lower_bound"] = gilmore_lawler(problem)
    if whole and (steps := settings.config["landscape"]["steps"]):
        record["landscape"] = measure_landscape(problem, result.permutation, steps, seed)
    record["status"] = "FINISHED" if whole else "KILLED"
    return result, record


def _describe(result: Result) -> Json:
    problem = result.problem
    plain = ["solver", "seed", "device", "goal", "first_goal", "gap_percent", "iterations"]
    plain += ["best_iteration", "seconds", "compile_seconds", "kernel_seconds", "stop_reason"]
    record = {
        "format_version": FORMAT_VERSION,
        "instance": problem.name,
        "n": problem.n,
        "maximize": problem.maximize,
        "best_known": problem.best_known,
        **{name: getattr(result, name) for name in plain},
        "permutation": result.permutation.tolist(),
        "details": result.details,
        "curve": [[step, round(at, 6), goal] for step, at, goal in result.curve],
        "notices": list(problem.notices),
        "fingerprint": problem.fingerprint(),
    }
    if problem.facilities or problem.locations:
        record["assignment"] = {str(key): value for key, value in result.assignment.items()}
    return record

"""A record as MLflow's params, tags and metrics."""

import re
from typing import Any

import numpy as np
from msgspec.structs import replace

from qapexp.problem.precision import readable
from qapexp.records.config import Config, Flat, flatten
from qapexp.records.folders import StoredRun
from qapexp.records.schema import ResultRecord
from qapexp.solvers.stop import Point

_CURVE_POINTS = 60


def params(config: Config) -> list[Any]:
    from mlflow.entities import Param

    flat = config.flat()
    flat |= {key.removesuffix(".name"): v for key, v in flat.items() if key.endswith(".name")}
    texts = {_key(key): str(value)[:6000] for key, value in flat.items()}
    return [Param(key, text) for key, text in texts.items()]


def essential_params(config: Config) -> set[str]:
    """Return the params that every run has, also one of a release with fewer keys."""
    return {"seed", *map(_key, config.chosen())}


def as_tags(texts: dict[str, str]) -> list[Any]:
    from mlflow.entities import RunTag

    return [RunTag(key, text) for key, text in texts.items()]


def tags(run: StoredRun) -> dict[str, str]:
    job, result = run.job, run.result
    found: dict[str, object] = {"failure": job.failure}
    if job.system:
        found |= job.system.plain() | {"mlflow.source.git.commit": job.system.git_commit}
    if result:
        found |= {"stop_reason": result.stop_reason, "shared_device": result.shared_device}
        found |= {"optimal": result.optimal, "plan": result.plan and result.plan.methods}
        found["kernel_times"] = "estimated" if result.has_estimated_times else None
        found |= {"headline": _headline(result), "goal_exact": result.goal}  # metrics are float64
    return {key: str(value)[:4000] for key, value in found.items() if value is not None}


def metrics(run: StoredRun) -> list[Any]:
    from mlflow.entities import Metric

    if not (result := run.result):
        return []
    began = int(run.job.started * 1000)
    # The UI plots the metric that was logged first.
    numbers: Flat = {"gap_percent": result.gap_percent, "goal": result.goal}
    numbers |= flatten(replace(result, assignment=None, moves=None, permutation=[]).plain())
    found = [
        Metric(_key(key), float(value), began, 0)
        for key, value in numbers.items()
        if type(value) in (int, float) and key != "seed"
    ]
    picked = np.unique(np.linspace(0, len(result.curve) - 1, _CURVE_POINTS).round().astype(int))
    points = [
        *(result.curve[k] for k in picked),
        Point(result.iterations, result.seconds, result.goal),
    ]
    for iteration, seconds, goal in {point.iteration: point for point in points}.values():
        at = began + int(1000 * seconds)
        found.append(Metric("convergence.goal", float(goal), at, iteration))
        if best := result.best_known:
            gap = 100 * result.sign * (goal - best) / abs(best)
            found.append(Metric("convergence.gap_percent", gap, at, iteration))
    bounds = result.bound_curve[:: -1 - len(result.bound_curve) // _CURVE_POINTS][::-1]
    for iteration, seconds, bound in {point.iteration: point for point in bounds}.values():
        found.append(
            Metric("convergence.bound", float(bound), began + int(1000 * seconds), iteration)
        )
    return found


def _headline(result: ResultRecord) -> str:
    """Return the main figures as one line, since MLflow 3.18's Compare page misaligns them."""
    gap = [] if result.gap_percent is None else [f"gap {result.gap_percent:.3f}%"]
    times = [f"{stage} {seconds:.4f} s" for stage, seconds in result.kernel_seconds.items()]
    return ", ".join([f"goal {readable(result.goal)}", *gap, *times])


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:250]

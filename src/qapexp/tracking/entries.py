"""A record as MLflow's params, tags and metrics."""

import bisect
import re
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from qapexp.problem.precision import readable
from qapexp.records.config import Config, Flat, flatten
from qapexp.records.folders import StoredRun
from qapexp.records.schema import JobRecord, ResultRecord
from qapexp.solvers.stop import Point

BY_MILLISECONDS, BY_EVALUATIONS = "convergence.by_milliseconds", "convergence.by_evaluations"
_CURVE_POINTS = 60
_STEPS = np.unique(np.outer(10 ** np.arange(17), [1, 1.5, 2, 3, 4, 5, 7]).astype(np.int64))
_SPAN = 10**5  # the ratio of a comparable curve's last step to its first, at most
_ROUNDED = 0.9  # a run that ends so little beyond a step, as at its budget, ends at that step


def params(job: JobRecord) -> list[Any]:
    from mlflow.entities import Param

    flat = job.stated()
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
    found: dict[str, object] = {"failure": job.failure, "continues": job.continues}
    if job.system:
        found |= job.system.plain() | {"mlflow.source.git.commit": job.system.git_commit}
    for code in job.code:
        found |= {f"{code.section}.code": code.version, f"{code.section}.code.hash": code.hash}
        found[f"{code.section}.code.commit"] = code.commit
    if result:
        found["overran"] = result.overran or None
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
    # Of several values at one step, MLflow shows the latest, which must not be one of the progress.
    ended = int(1000 * (run.job.ended or run.job.started + result.seconds)) + 1
    # The UI plots the metric that was logged first.
    numbers: Flat = {"gap_percent": result.gap_percent, "goal": result.goal}
    numbers |= flatten(
        replace(result, assignment=None, moves=None, blocks=None, permutation=[]).plain()
    )
    found = [
        Metric(_key(key), float(value), ended, 0)
        for key, value in numbers.items()
        if type(value) in (int, float) and key != "seed"
    ]
    picked = np.unique(np.linspace(0, len(result.curve) - 1, _CURVE_POINTS).round().astype(int))
    points = [
        *(result.curve[k] for k in picked),
        Point(result.iterations, result.seconds, result.goal),
    ]
    # Each iteration has its last point, but the curve begins at the first answer.
    by_iteration = {point.iteration: point for point in points}
    by_iteration |= {0: points[0]} if result.iterations and 0 in by_iteration else {}
    for iteration, seconds, goal in by_iteration.values():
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
    return found + [Metric(key, value, began, at) for key, at, value in _comparable_curves(result)]


def progress_metrics(so_far: ResultRecord) -> list[Any]:
    """Return the figures of a job that is still running, and a further point of its curves."""
    from mlflow.entities import Metric

    now = int(1000 * time.time())
    names = ("gap_percent", "goal", "lower_bound", "upper_bound", "iterations", "seconds")
    points = [(name, getattr(so_far, name), 0) for name in names]
    curves = {"goal": so_far.goal, "gap_percent": so_far.gap_percent, "bound": so_far.bound}
    points += [(f"convergence.{name}", value, so_far.iterations) for name, value in curves.items()]
    return [Metric(key, float(value), now, at) for key, value, at in points if value is not None]


def _comparable_curves(result: ResultRecord) -> Iterator[tuple[str, int, float]]:
    """Yield the key, step and value of each point of the curves by milliseconds and evaluations.

    MLflow averages a group's runs step by step, so all runs must use the same steps.
    """
    if result.cpu_seconds is None:  # an earlier release's run stays as it was tracked
        return
    axes = {BY_MILLISECONDS: ([1000 * p.seconds for p in result.curve], 1000 * result.seconds)}
    if result.curve_evaluations:
        axes[BY_EVALUATIONS] = [*map(float, result.curve_evaluations)], result.evaluations or 0
    best = result.best_known
    for axis, (found_at, end) in axes.items():
        first = max(found_at[0], end / _SPAN)
        last = _STEPS.searchsorted(end * _ROUNDED)
        steps = _STEPS[min(last, _STEPS.searchsorted(first)) : last + 1]
        for step in steps.tolist():
            # The last step stands for the run's end.
            goal = result.curve[bisect.bisect(found_at, step) - 1].goal
            goal = result.goal if step == steps[-1] else goal
            value = 100 * result.sign * (goal - best) / abs(best) if best else float(goal)
            yield f"{axis}.{'gap_percent' if best else 'goal'}", step, value


def _headline(result: ResultRecord) -> str:
    """Return the main figures as one line, since MLflow 3.18's Compare page misaligns them."""
    gap = [] if result.gap_percent is None else [f"gap {result.gap_percent:.3f}%"]
    times = [f"{stage} {seconds:.4f} s" for stage, seconds in result.kernel_seconds.items()]
    late = ["overran its budget"] * result.overran
    return ", ".join([f"goal {readable(result.goal)}", *gap, *late, *times])


def _key(name: str) -> str:
    return re.sub(r"[^\w./ -]", "_", name)[:250]

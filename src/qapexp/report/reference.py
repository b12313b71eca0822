"""What `compare` needs of some runs, which is also the format of reference.json."""

import json
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from qapexp.errors import QapError
from qapexp.problem.problem import Goal
from qapexp.records.attainment import hitting_time
from qapexp.records.config import Config
from qapexp.records.folders import StoredRun
from qapexp.records.groups import Group
from qapexp.records.schema import FORMAT_VERSION, ResultRecord, Stored
from qapexp.records.selection import Selection, is_method_key

BUDGETS = ("stop.iterations", "stop.evaluations", "stop.seconds")
_IDLE = ("baseline", "landscape", "swarm.timing")  # these change neither a goal nor its time


class Measurement(NamedTuple):
    seed: int
    goal: Goal
    seconds_to_target: float | None = None  # for a timed run that has reached its own target
    overran: bool = False


class Series(Stored, kw_only=True):
    """The finished runs of one version of one configuration on one instance."""

    instance: str
    fingerprint: str
    settings: dict[str, Any]  # those that differ from the defaults
    maximize: bool = False
    code: tuple[str, ...] = ()  # the versions of the user's own
    runs: list[Measurement]

    @property
    def is_timed(self) -> bool:
        return "stop.seconds" in self.settings


class Reference(Stored, kw_only=True):
    format_version: int
    series: list[Series]
    faults: tuple[str, ...] = ()  # a line for each run that is unfinished or cannot be read


def reference_of(selection: Selection) -> Reference:
    series: dict[str, Series] = {}
    faults = list(selection.unreadable)
    for run in selection.runs:
        if run.status != "FINISHED" or not (result := run.result):
            faults.append(f"{run.job.name} is {run.status}. {run.job.failure or ''}".strip())
            continue
        own = Series(
            instance=result.instance,
            fingerprint=result.fingerprint,
            settings=_settings(run.job.config, result),
            maximize=result.maximize,
            code=tuple(code.version for code in run.job.code),
            runs=[],
        )
        key = repr([own.fingerprint, own.settings, own.code])
        runs = series.setdefault(key, own).runs
        if all(each.seed != result.seed for each in runs):  # as with and without a baseline
            runs.append(_measurement(run, result))
    return Reference(
        format_version=FORMAT_VERSION, series=list(series.values()), faults=tuple(faults)
    )


def reference_text(selection: Selection) -> str:
    """Return the file, with a line for each series, so that a change to it can be reviewed."""
    reference = reference_of(selection)
    lines = [json.dumps(each.plain(), ensure_ascii=False) for each in reference.series]
    faults = f', "faults": {json.dumps(reference.faults)}' * bool(reference.faults)
    head = f'{{"format_version": {FORMAT_VERSION}{faults}, "series": [\n'
    return head + ",\n".join(lines) + "\n]}\n"


def read_reference(path: Path) -> Reference:
    try:
        content = json.loads(path.read_bytes())  # which also takes a BOM and UTF-16
        if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
            raise ValueError("it has no format_version")
        if content["format_version"] > FORMAT_VERSION:
            raise QapError(f"{path} was written by a later qapexp. Upgrade to read it.")
        reference = msgspec.convert(content, Reference)
        for series in reference.series:
            _check(series)
    except QapError:
        raise
    except (ValueError, msgspec.ValidationError) as error:
        raise QapError(
            f"{path} is no reference: {error}. Name a sweep's folder, or the reference.json in it."
        ) from None
    return reference


def _check(series: Series) -> None:
    if not series.runs:
        raise ValueError(f"{series.instance} has no runs")
    for key in BUDGETS:
        budget = series.settings.get(key, 0)
        if not (isinstance(budget, int | float) and math.isfinite(budget)):
            raise ValueError(f"{key} is {json.dumps(budget)}, which is no budget")


def _settings(config: Config, result: ResultRecord) -> dict[str, Any]:
    """Return what tells this configuration from others, without any path of this machine."""
    chosen = {"solver.name": config.solver.name} | config.chosen()
    if "initial" in chosen:  # a layout is known by its goal, whatever file it came from
        chosen["initial"] = result.initial_goal
    kept = {key: value for key, value in chosen.items() if is_method_key(key)}
    settings = {
        key.removesuffix(".name"): _portable(value)
        for key, value in sorted(kept.items())
        if not (key in _IDLE or key.partition(".")[0] in _IDLE)
    }
    return dict(json.loads(json.dumps(settings, default=str)))


def _portable(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_portable, value))
    if isinstance(value, float) and value.is_integer():  # 1e6 and 1000000 are one setting
        return int(value)
    return os.path.basename(value) if isinstance(value, str) and os.path.isabs(value) else value


def _measurement(run: StoredRun, result: ResultRecord) -> Measurement:
    config, seconds = run.job.config, None
    target = Group(result.instance, "", config, [result]).target
    if config.stop.seconds is not None and target is not None:
        seconds = hitting_time(result, target, "seconds")
    reached = None if seconds == float("inf") else seconds
    return Measurement(result.seed, result.goal, reached, result.overran)

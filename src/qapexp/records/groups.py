"""Recorded runs, grouped by instance and configuration, over seeds."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from qapexp.problem.problem import Goal
from qapexp.records.config import Config, Flat, StopConfig
from qapexp.records.fairness import listed
from qapexp.records.folders import StoredRun
from qapexp.records.schema import ResultRecord
from qapexp.records.selection import Selection, is_method_key

Measure = Callable[[ResultRecord], float | None]

OVERRAN = " (overran)"
_LIMIT_KEYS = ("capacity", "sizes", "imbalance")  # a sweep over one makes an instance of each value


class Target(NamedTuple):
    """One of the two is set."""

    goal: Goal | None = None
    gap: float | None = None


@dataclass(frozen=True)
class Group:
    """The finished runs of one configuration on one instance."""

    instance: str
    label: str
    config: Config
    results: list[ResultRecord]
    short_label: str | None = None
    against_best_found: bool = False  # no value is known, so gaps are to the best of all runs
    asked: Target | None = None  # for a report, in place of the runs' own

    @property
    def method(self) -> str:
        """The label as a paper would have it."""
        return self.short_label or self.label

    def values(self, measure: Measure) -> np.ndarray:
        return np.array([v for v in map(measure, self.results) if v is not None], float)

    def median(self, measure: Measure) -> float | None:
        return float(np.median(values)) if len(values := self.values(measure)) else None

    @property
    def goals(self) -> np.ndarray:
        return self.values(lambda result: result.goal)

    @property
    def overruns(self) -> int:
        return sum(result.overran for result in self.results)

    def flagged(self, name: str) -> str:
        """Return one of its names, with a word on any runs that overran their budget."""
        return name + OVERRAN * bool(self.overruns)

    @property
    def counts_evaluations(self) -> bool:
        """Whether all of every run's work was counted in them."""
        return all(result.curve_evaluations for result in self.results)

    @property
    def sign(self) -> int:
        return self.results[0].sign

    @property
    def best_goal(self) -> Goal:
        return min((result.goal for result in self.results), key=lambda goal: self.sign * goal)

    @property
    def bound(self) -> Goal | None:
        """The closest of its runs'."""
        bounds = [result.bound for result in self.results if result.bound is not None]
        return max(bounds, key=lambda bound: self.sign * bound, default=None)

    @property
    def target(self) -> Goal | None:
        """The goal of stop.target or stop.gap, whichever is reached first."""
        stop, best = self.config.stop, self.results[0].best_known
        if self.asked:
            stop = StopConfig(target=self.asked.goal, gap=self.asked.gap)
        targets = [] if stop.target is None else [stop.target]
        if stop.gap is not None and best is not None:
            targets.append(best + self.sign * abs(best) * stop.gap / 100)
        return max(targets, key=lambda goal: self.sign * goal, default=None)

    @property
    def success(self) -> float | None:
        """The share of runs that reached their target, or else the best-known value."""
        target = self.results[0].best_known if self.target is None else self.target
        if target is None:
            return None
        return float(np.mean([result.no_worse(result.goal, target) for result in self.results]))

    def kernel_seconds(self) -> dict[str, float]:
        times = [result.kernel_seconds for result in self.results]
        stages = dict.fromkeys(stage for each in times for stage in each)
        return {stage: float(np.median([each.get(stage, 0) for each in times])) for stage in stages}


def group_runs(selection: Selection, target: Target | None = None) -> list[Group]:
    finished = [
        (run, run.result) for run in selection.runs if run.status == "FINISHED" and run.result
    ]
    label = labeller([run for run, _ in finished])
    names = _instance_names(finished)
    runs: dict[str, list[tuple[StoredRun, ResultRecord]]] = defaultdict(list)
    for run, result in finished:
        runs[names[result.fingerprint, result.best_known]].append((run, result))
    methods = _method_names([label(run) for run, _ in finished])
    groups: dict[tuple[str, str], Group] = {}
    for instance, own in runs.items():
        results = [result for _, result in own]
        unknown = len(results) > 1 and results[0].best_known is None
        for (run, _), result in zip(
            own, _against_best(results) if unknown else results, strict=True
        ):
            name = label(run)
            fresh = Group(instance, name, run.job.config, [], methods[name], unknown, target)
            groups.setdefault((instance, name), fresh).results.append(result)
    return list(groups.values())


def best_found_note(groups: list[Group]) -> str | None:
    names = list(dict.fromkeys(group.instance for group in groups if group.against_best_found))
    if not names:
        return None
    return (
        f"No best value is known for {listed(names)}, so gaps there are to the best "
        "that any run found."
    )


def _against_best(results: list[ResultRecord]) -> list[ResultRecord]:
    best = min(results, key=lambda result: result.sign * result.goal).goal

    def gap(result: ResultRecord) -> float | None:
        if best:
            return 100 * result.sign * (result.goal - best) / abs(best) + 0.0
        return None if result.goal else 0.0

    return [replace(result, best_known=best, gap_percent=gap(result)) for result in results]


def _method_names(labels: list[str]) -> dict[str, str]:
    """`sx=gmax swarm.size=100` as `gmax, size 100`, unless two labels would then be alike."""

    def short(label: str) -> str:
        pairs = re.findall(r"(\S+?)=(.*?)(?= \S+=|$)", label)
        if tuning := dict(pairs).get("tuning", "None").replace("None", ""):
            return tuning
        return ", ".join(
            value
            if "." not in key and value[:1].isalpha() and value.lower() not in ("true", "false")
            else f"{key.rpartition('.')[2]} {value}"
            for key, value in pairs
            if value != "None"
        )

    names = {label: short(label) or label for label in labels}
    return names if len(set(names.values())) == len(names) else {label: label for label in names}


def _instance_names(
    finished: list[tuple[StoredRun, ResultRecord]],
) -> dict[tuple[str, Goal | None], str]:
    """A name for each content and best-known value, since gaps compare only within those."""
    names: dict[str, str] = {}
    namesakes: Counter[str] = Counter()
    values: dict[str, set[Goal | None]] = defaultdict(set)
    for run, result in finished:
        values[result.fingerprint].add(result.best_known)
        if result.fingerprint not in names:
            swept = [(key, run.job.varied.get(f"instance.{key}")) for key in _LIMIT_KEYS]
            name = ", ".join([result.instance, *(f"{key} {text}" for key, text in swept if text)])
            namesakes[name] += 1
            names[result.fingerprint] = name + (
                f" ({namesakes[name]})" if namesakes[name] > 1 else ""
            )
    return {
        (content, best): name + (f", best known {best}" if len(values[content]) > 1 else "")
        for content, name in names.items()
        for best in values[content]
    }


def labeller(found: list[StoredRun]) -> Callable[[StoredRun], str]:
    """One sweep's runs are named by what it varied; any others by the keys that differ.

    Where the user's code ran in several versions, the name has the version too.
    """
    sweeps = {run.job.sweep.id if run.job.sweep else None for run in found}

    versions: dict[tuple[str, str], set[str]] = defaultdict(set)
    for code in (code for run in found for code in run.job.code):
        versions[code.section, code.name].add(code.hash)

    def settings(run: StoredRun) -> Flat:
        if len(sweeps) == 1 and None not in sweeps:
            chosen: Flat = run.job.varied
        else:
            chosen = {k.removesuffix(".name"): v for k, v in run.job.config.flat().items()}
        return {k: v for k, v in chosen.items() if is_method_key(k)}

    rows = [settings(run) for run in found]
    keys = [
        k
        for k in dict.fromkeys(k for row in rows for k in row)
        if len({str(row.get(k)) for row in rows}) > 1
    ]

    def label(run: StoredRun) -> str:
        own = settings(run)
        shown = {key: own[key] for key in keys if key in own}
        for code in run.job.code:
            if len(versions[code.section, code.name]) > 1:
                shown = {code.section: code.name} | shown | {f"{code.section}.code": code.version}
        words = [f"{key}={value}" for key, value in shown.items()]
        return " ".join(words) or f"solver={run.job.config.solver.name}"

    return label

"""Recorded runs, grouped by instance and configuration, over seeds."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapexp.problem.problem import Goal
from qapexp.records.config import Config, Flat
from qapexp.records.folders import Run
from qapexp.records.schema import ResultRecord
from qapexp.records.selection import Selection, is_method_key

Measure = Callable[[ResultRecord], float | None]


@dataclass(frozen=True)
class Group:
    """The finished runs of one configuration on one instance."""

    instance: str
    label: str
    config: Config
    results: list[ResultRecord]

    def values(self, measure: Measure) -> np.ndarray:
        return np.array([v for v in map(measure, self.results) if v is not None], float)

    def median(self, measure: Measure) -> float | None:
        return float(np.median(values)) if len(values := self.values(measure)) else None

    @property
    def goals(self) -> np.ndarray:
        return self.values(lambda result: result.goal)

    @property
    def sign(self) -> int:
        return self.results[0].sign

    @property
    def best_goal(self) -> Goal:
        return min((result.goal for result in self.results), key=lambda goal: self.sign * goal)

    @property
    def success(self) -> float | None:
        """The share of runs that reached stop.target, or else the best-known value."""
        target = self.config.stop.target
        target = self.results[0].best_known if target is None else target
        if target is None:
            return None
        return float(np.mean([result.no_worse(result.goal, target) for result in self.results]))

    def kernel_seconds(self) -> dict[str, float]:
        times = [result.kernel_seconds for result in self.results]
        stages = dict.fromkeys(stage for each in times for stage in each)
        return {stage: float(np.median([each.get(stage, 0) for each in times])) for stage in stages}


def group_runs(selection: Selection) -> list[Group]:
    finished = [
        (run, run.result) for run in selection.runs if run.status == "FINISHED" and run.result
    ]
    label = _labeller([run for run, _ in finished])
    names = _instance_names([result for _, result in finished])
    instances: dict[str, dict[str, Group]] = defaultdict(dict)
    for run, result in finished:
        instance, name = names[result.fingerprint, result.best_known], label(run)
        group = instances[instance].setdefault(name, Group(instance, name, run.job.config, []))
        group.results.append(result)
    return [group for own in instances.values() for group in own.values()]


def _instance_names(results: list[ResultRecord]) -> dict[tuple[str, Goal | None], str]:
    """A name for each content and best-known value, since gaps compare only within those."""
    names: dict[str, str] = {}
    namesakes: Counter[str] = Counter()
    values: dict[str, set[Goal | None]] = defaultdict(set)
    for result in results:
        values[result.fingerprint].add(result.best_known)
        if result.fingerprint not in names:
            namesakes[name := result.instance] += 1
            names[result.fingerprint] = name + (
                f" ({namesakes[name]})" if namesakes[name] > 1 else ""
            )
    return {
        (content, best): name + (f", best known {best}" if len(values[content]) > 1 else "")
        for content, name in names.items()
        for best in values[content]
    }


def _labeller(found: list[Run]) -> Callable[[Run], str]:
    """One sweep's runs are named by what it varied; any others by the keys that differ."""
    sweeps = {run.job.sweep.id if run.job.sweep else None for run in found}

    def settings(run: Run) -> Flat:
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

    def label(run: Run) -> str:
        own = settings(run)
        return (
            " ".join(f"{key}={own.get(key)}" for key in keys)
            or f"solver={run.job.config.solver.name}"
        )

    return label

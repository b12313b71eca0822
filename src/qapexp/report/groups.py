"""Recorded runs, grouped by instance and configuration, over seeds."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qapexp.problem.problem import Goal
from qapexp.records.config import Config, Flat
from qapexp.records.folders import Run
from qapexp.records.schema import ResultRecord

Measure = Callable[[ResultRecord], float | None]
_NOT_CONFIGURATION = ("seed", "instance", "tracking", "resume", "max_gap")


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


def group_runs(found: list[Run]) -> list[Group]:
    finished = [run for run in found if run.status == "FINISHED"]
    label = _labeller(finished)
    names: dict[tuple[str, str], str] = {}
    grouped: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in finished:
        assert run.result
        key = name, _ = run.result.instance, run.result.fingerprint
        namesakes = sum(other == name for other, _ in names)  # the same name on other content
        names.setdefault(key, f"{name} ({namesakes + 1})" if namesakes else name)
        grouped[names[key], label(run)].append(run)
    order = list(names.values())
    return [
        Group(instance, name, members[0].job.config, [m.result for m in members if m.result])
        for (instance, name), members in sorted(grouped.items(), key=lambda g: order.index(g[0][0]))
    ]


def _labeller(found: list[Run]) -> Callable[[Run], str]:
    """One sweep's runs are named by what it varied; any others by the keys that differ."""
    sweeps = {run.job.sweep.id if run.job.sweep else None for run in found}

    def settings(run: Run) -> Flat:
        if len(sweeps) == 1 and None not in sweeps:
            chosen: Flat = run.job.varied
        else:
            chosen = {k.removesuffix(".name"): v for k, v in run.job.config.flat().items()}
            chosen = {k: v for k, v in chosen.items() if not k.startswith("published")}
        return {k: v for k, v in chosen.items() if k.partition(".")[0] not in _NOT_CONFIGURATION}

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

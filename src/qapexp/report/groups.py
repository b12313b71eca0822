"""Recorded runs, grouped by instance and configuration, over seeds."""

import json
import tempfile
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError, suggest
from qapexp.experiment.settings import flatten
from qapexp.records import folders
from qapexp.records.folders import Json, Record
from qapexp.tracking import store

_NOT_CONFIGURATION = ("seed", "instance", "tracking", "resume", "max_gap")


@dataclass(frozen=True)
class Group:
    """The finished runs of one configuration on one instance."""

    instance: str
    label: str
    config: Json
    results: list[Json]

    def values(self, key: str) -> np.ndarray:
        return np.array([r[key] for r in self.results if r.get(key) is not None], float)

    def median(self, key: str) -> float | None:
        return float(np.median(values)) if len(values := self.values(key)) else None

    @property
    def sign(self) -> int:
        return -1 if self.results[0]["maximize"] else 1

    @property
    def best_goal(self) -> int | float:
        return min((r["goal"] for r in self.results), key=lambda goal: self.sign * goal)

    @property
    def success(self) -> float | None:
        """The share of runs that reached stop.target, or else the best-known value."""
        target = self.config["stop"]["target"]
        target = self.results[0]["best_known"] if target is None else target
        return (
            None
            if target is None
            else float(np.mean([reaches(r, r["goal"], target) for r in self.results]))
        )

    def kernel_seconds(self) -> dict[str, float]:
        stages = dict.fromkeys(stage for r in self.results for stage in r["kernel_seconds"])
        return {
            s: float(np.median([r["kernel_seconds"].get(s, 0) for r in self.results]))
            for s in stages
        }


def reaches(result: Json, goal: float, target: float) -> bool:
    slack = 1e-9 * abs(target) if isinstance(goal, float) else 0
    return bool(goal >= target - slack if result["maximize"] else goal <= target + slack)


def group_runs(found: list[Record]) -> list[Group]:
    finished = [record for record in found if record.status == "FINISHED"]
    label = _labeller(finished)
    names: dict[tuple[str, str], str] = {}
    grouped: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in finished:
        key = name, _ = record.result["instance"], record.result["fingerprint"]
        namesakes = sum(other == name for other, _ in names)  # the same name on other content
        names.setdefault(key, f"{name} ({namesakes + 1})" if namesakes else name)
        grouped[names[key], label(record)].append(record)
    order = list(names.values())
    return [
        Group(instance, name, members[0].job["config"], [member.result for member in members])
        for (instance, name), members in sorted(grouped.items(), key=lambda g: order.index(g[0][0]))
    ]


def _labeller(found: list[Record]) -> Callable[[Record], str]:
    """One sweep's runs are named by what it varied; any others by the keys that differ."""
    sweeps = {record.job["sweep"]["id"] if record.job["sweep"] else None for record in found}

    def settings(record: Record) -> Json:
        if len(sweeps) == 1 and None not in sweeps:
            chosen = record.job["varied"]
        else:
            chosen = {k.removesuffix(".name"): v for k, v in flatten(record.job["config"]).items()}
            chosen = {k: v for k, v in chosen.items() if not k.startswith("published")}
        return {k: v for k, v in chosen.items() if k.partition(".")[0] not in _NOT_CONFIGURATION}

    rows = [settings(record) for record in found]
    keys = [
        k
        for k in dict.fromkeys(k for row in rows for k in row)
        if len({str(row.get(k)) for row in rows}) > 1
    ]

    def label(record: Record) -> str:
        own = settings(record)
        return (
            " ".join(f"{key}={own.get(key)}" for key in keys) or f"solver={record.result['solver']}"
        )

    return label


def from_store(uri: str, name: str) -> list[Record]:
    """The jobs of the experiment with that name, or of the run with that id, oldest first."""
    with store.tracking_errors(uri):
        client = store.open_client(uri, create=False)
        experiments = {e.name: e.experiment_id for e in client.search_experiments()}
        if name in experiments:
            runs = list(store.search(client, [experiments[name]], "tags.`qapexp.kind` = 'job'"))
        elif len(name) == 32 and name.isalnum():
            run = client.get_run(name)
            children = f"tags.`mlflow.parentRunId` = '{name}'"
            runs = list(store.search(client, [run.info.experiment_id], children)) or [run]
        else:
            raise QapError(
                f"'{name}' is not a folder, nor an experiment or run in "
                f"{uri}.{suggest(name, experiments)}"
            )
        found = [record for run in reversed(runs) if (record := _download(client, run))]
    # A job that ran twice counts once: by its last finished run, if it has one.
    latest = {r.job["identity"]: r for r in sorted(found, key=lambda r: r.status == "FINISHED")}
    return [record for record in found if latest[record.job["identity"]] is record]


def _download(client: Any, run: Any) -> Record | None:
    folder = Path(run.data.tags.get("qapexp.folder", ""))
    if (folder / "job.json").exists():
        record = folders.read_record(folder)
        if record.job["id"] == run.data.tags["qapexp.id"]:
            return record
    present = {artifact.path for artifact in client.list_artifacts(run.info.run_id)}
    job: Json
    result: Json
    with tempfile.TemporaryDirectory() as scratch:
        job, result = (
            json.loads(Path(client.download_artifacts(run.info.run_id, name, scratch)).read_bytes())
            if name in present
            else {}
            for name in ("job.json", "result.json")
        )
    return Record(folder, job, result) if job else None

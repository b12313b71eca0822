"""What checkpoints cost, and what workers gain."""

import pickle
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import qapexp
from benchmarks.common import Bench, show, timed
from benchmarks.quality import EXTRA, HARD_TEN
from qapexp.experiment.clusters import close_clusters, cluster_for
from qapexp.records.config import ClusterConfig
from qapexp.solvers.core.saving import Saver

_FOUR = ("tai100a", "tai150b", "tho150", "tai343e01")


def checkpoints(bench: Bench) -> None:
    """Each run lasts one interval. A save's share is of the time until the next one is due."""
    runs: list[tuple[str, str, dict[str, Any]]] = [
        ("tai60b", "pso", {"swarm": qapexp.Swarm(size=1000)}),
        ("tai60b", "pso", {"swarm": qapexp.Swarm(size=10_000)}),
        ("tai150b", "auto", {}),
        ("nug30", "exact", {}),
    ]
    rows, save = [], Saver.save
    for name, solver, options in runs:
        saves: list[list[float]] = []

        def measured(saver: Saver, make: Any, saves: list[list[float]] = saves) -> None:
            made = []
            took = timed(lambda: save(saver, lambda: made.append(make()) or made[0]))
            interval = saver._due - made[0].header.seconds
            saves.append([saver.saving.path.stat().st_size / 1e6, took, interval, took / interval])

        with tempfile.TemporaryDirectory() as folder, mock.patch.object(Saver, "save", measured):
            file = Path(folder, "run.npz")
            bench.solve(qapexp.load(name), solver, seconds=11, checkpoint=file, **options)
        size = options["swarm"].size if options else None
        rows.append([name, solver, size, *np.mean(saves, axis=0)])
    columns = {"instance": "", "solver": "", "particles": ",d", "MB": ".2f", "seconds": ".3f"}
    show(columns | {"interval": ".0f", "share": ".2%"}, rows)
    bench.at_most("highest share of a run", max(row[-1] for row in rows), 0.02)


@contextmanager
def _two_workers(bench: Bench) -> Iterator[dict[str, Any]]:
    executor, count = cluster_for(ClusterConfig("local", workers=2), bench.device, Path())
    try:
        yield {"executor": executor, "workers": count}
    finally:
        close_clusters()


def workers(bench: Bench) -> None:
    """Two Dask workers with half of the cores each, in turns with one process that has them all."""
    with _two_workers(bench) as cluster:
        sides, rows = [{}, cluster], []
        for name in HARD_TEN:
            problem = qapexp.load(name)
            options = {"seconds": 10, "target": problem.best_known}
            gaps = [
                [bench.solve(problem, "auto", seed=seed, **options, **s).gap_percent for s in sides]
                for seed in range(bench.seeds)
            ]
            rows.append([name, *np.mean(gaps, axis=0)])
    means = np.mean([row[1:] for row in rows], axis=0)
    show({"instance": "", "one process": ".3f", "two workers": ".3f"}, [*rows, ["mean", *means]])
    bench.at_most("points of gap that two workers lose", means[1] - means[0], 0.05)


def shared_proof(bench: Bench) -> None:
    with _two_workers(bench) as cluster:
        proofs = [
            [bench.solve(qapexp.load("nug20"), "exact", **side) for side in ({}, cluster)]
            for _ in range(bench.seeds)
        ]
    assert all(each.proved and each.goal == 2570 for pair in proofs for each in pair)
    seconds = np.array([[each.seconds for each in pair] for pair in proofs])
    show({"nug20, one process": ".1f", "two workers": ".1f"}, seconds.tolist())
    bench.at_most(
        "two workers' time over one process's", np.median(seconds[:, 1] / seconds[:, 0]), 1.4
    )


def cooperation(bench: Bench) -> None:
    """Eight workers, which take turns on one thread, against the best of eight separate runs."""
    rows = []
    for name in _FOUR:
        problem = qapexp.load(name, best_known=EXTRA[name][0] if name in EXTRA else None)
        each, gaps = bench.solve(problem, "auto", iterations=4), []
        work = int(float(f"{(each.evaluations or 0) / each.seconds:.1g}"))  # about a second's
        for seed in range(bench.seeds):
            apart = [
                bench.solve(problem, "auto", evaluations=work, seed=8 * seed + k) for k in range(8)
            ]
            with ThreadPoolExecutor(1) as pool:
                options = {"executor": pool, "workers": 8, "seed": seed}
                shared = bench.solve(problem, "auto", evaluations=8 * work, **options)
            gaps.append([min(run.gap_percent or 0 for run in apart), shared.gap_percent])
        rows.append([name, work, *np.mean(gaps, axis=0)])
    means = np.mean([row[2:] for row in rows], axis=0)
    columns = {"instance": "", "evaluations each": ".0e", "best of eight": ".3f", "together": ".3f"}
    show(columns, [*rows, ["mean", None, *means]])
    bench.at_most("points of gap over the best of eight", means[1] - means[0], 0)


class _Metered(Executor):
    """Keeps the first tasks' errands and futures, so that their sizes can be taken afterwards."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self.tasks = executor, list[Any]()

    def submit(self, function: Any, /, *arguments: Any, **keys: Any) -> Any:
        future = self._executor.submit(function, *arguments)
        self.tasks += [(errand, future) for errand in arguments if not errand.brief]
        return future


def feeding(bench: Bench) -> None:
    """The caller's CPU time includes Dask's scheduler, TLS, and its own part of the search."""
    rows = []
    with _two_workers(bench) as cluster:
        for name, solver in [("tai100a", "hybrid"), ("tai343e01", "hybrid"), ("nug30", "exact")]:
            metered, marks = _Metered(cluster["executor"]), list[float]()

            def mark(*_: Any, metered: _Metered = metered, marks: list[float] = marks) -> None:
                marks += [time.process_time()] * (bool(metered.tasks) and not marks)

            options = {"executor": metered, "workers": 2, "callback": mark}
            bench.solve(
                qapexp.load(name), solver, seconds=30 if solver == "exact" else 10, **options
            )
            each = (time.process_time() - marks[0]) / len(metered.tasks)
            done = [(e, f.result()) for e, f in metered.tasks if f.done() and not f.cancelled()]
            sizes = np.mean([[len(pickle.dumps(part)) for part in pair] for pair in done], axis=0)
            seconds = np.mean([receipt.seconds for _, receipt in done if receipt])
            rows.append([name, solver, seconds, 1000 * each, *(sizes / 1000)])
    columns = {"instance": "", "solver": "", "task s": ".2f", "caller ms": ".1f"}
    show(columns | {"kB out": ",.0f", "kB back": ",.0f"}, rows)

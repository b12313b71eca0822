"""What the search solvers share: their start, their number of replicas and their end."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np

from qapexp.moved import forwarding
from qapexp.solvers.search.engine import Engine
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task

if not TYPE_CHECKING:  # for the released `effort`
    __getattr__ = forwarding(__name__)


def replica_count(task: Task, usual: int) -> int:
    """Only a pure time budget looks at the device: other runs must repeat on any machine."""
    if task.search.replicas:
        return int(task.search.replicas)
    count = max(2, min(usual, 2**22 // task.model.n**2 // 2 * 2))
    if task.monitor.stop.iterations is not None:
        return count
    workers = task.device.units * (1 if task.device.kind in ("cpu", "sequential") else 4)
    fit = task.device.memory // 2 // (20 * (task.model.n + 16) ** 2)
    return max(2, min(-(-count // workers) * workers, fit))


def random_permutations(rng: np.random.Generator, count: int, n: int) -> np.ndarray:
    return rng.permuted(np.tile(np.arange(n), (count, 1)), axis=1)


@contextmanager
def searching(task: Task, engine: Engine, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Give the starting permutations. Running out of time leaves the block."""
    starts = random_permutations(rng, engine.count, engine.n)
    if task.initial is not None:
        starts[0] = engine.terms.convert(task.initial)
    first = engine.terms.convert(starts[0])
    task.monitor.offer(task.model.cost(first), first)
    with suppress(Expired):
        yield starts


def statistics(engine: Engine, **details: float) -> Statistics:
    bits = engine.terms.bits
    counters = {"moves": engine.moves, "replicas": engine.count, "arithmetic_bits": bits}
    return Statistics(engine.take_seconds(), counters | details)

"""Taillard's robust tabu search, many times at once. An iteration is one move of each search."""

import numpy as np

from qapexp.solvers.search.engine import Engine
from qapexp.solvers.search.session import replica_count, searching, statistics
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.task import Statistics, Task


def run_tabu(task: Task) -> Statistics:
    monitor, n, rng = task.monitor, task.model.n, np.random.default_rng(task.seed)
    engine = Engine(task, build_terms(task.model), replica_count(task, 8), rng, anneals=False)
    with searching(task, engine, rng) as starts:
        if not monitor.reason():
            engine.load(starts)
            engine.start_tabu(*_tenures(n, engine.count), horizon=5 * n * n)
        longest_round = max(1, 2**28 // (n * n + 2000) // engine.count)
        while not monitor.reason():
            # Short rounds at first resolve the curve, and stop soon after an easy target.
            steps = min(monitor.iterations_left, longest_round, n // 4 + 1 + monitor.iteration // 4)
            try:
                engine.tabu(steps)
            finally:
                monitor.iteration = int(engine.states["step"][0])
                engine.report()
    return statistics(engine)


def _tenures(n: int, searches: int) -> tuple[np.ndarray, np.ndarray]:
    """The shortest and the longest of each search."""
    if searches == 1:  # as in Taillard's paper
        return np.array([0.9 * n]), np.array([1.1 * n])
    # That suits structured problems, and shorter ones uniform problems, so many spread out.
    longest = np.geomspace(1.1 * n, max(0.3 * n, 4), searches)
    return longest / 3, longest

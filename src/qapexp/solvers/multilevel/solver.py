"""`solver=multilevel`: the best of several multilevel starts, then one annealing to the end.

An iteration is a stretch of that annealing: 100 sweeps, or a million proposals if that is more,
but no more than 20,000 sweeps.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.host.stopping import stopping_by
from qapexp.opencl.devices import Device, sequential_device
from qapexp.problem.problem import Problem
from qapexp.problem.storage import Dense
from qapexp.solvers.capacitated import solver as capacitated
from qapexp.solvers.monitor import Stages, search_clock
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task


def default_iterations(n: int) -> int:
    return max(1, min(n // 8, 60, 10**6 // n))


def check_memory(problem: Problem, device: Device) -> None:
    if problem.capacities:
        return capacitated.check_memory(problem, device)
    flows = problem.n**2 if isinstance(problem.flows, Dense) else len(problem.flows.entries.rows)
    size = 100 * flows + (300 + 30 * thread_count()) * problem.n_locations
    sequential_device().require_memory(size, "solver=multilevel", "Leave out the lightest flows.")


def run_multilevel(task: Task) -> Statistics:
    if task.objective.problem.capacities:
        return capacitated.run_cycles(task)
    monitor, rng, stages = task.monitor, np.random.default_rng(task.seed), Stages()
    if task.open_ended:
        monitor.stop = replace(
            monitor.stop, iterations=default_iterations(task.objective.problem.n)
        )
    with compiling("the multilevel search"):  # Numba and SciPy are slow to import
        from qapexp.solvers.multilevel.search import Search
    began = search_clock()
    first = monitor.offer_places(task.start_places(rng))
    search = None
    with suppress(Expired), stopping_by(monitor.check):
        if not monitor.reason():
            with stages.timed("prepare"):
                search = Search(task, rng, stages, offer_seconds=search_clock() - began)
            search.anneal(search.best_start(first))
    return Statistics(dict(stages), search.counters() if search else {})

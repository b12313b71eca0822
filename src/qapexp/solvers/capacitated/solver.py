"""`solver=annealing`, and `solver=multilevel` under capacities.

An iteration is four children of the population.
"""

from dataclasses import replace

import numpy as np
import psutil

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.host.stopping import stopping_by
from qapexp.opencl.devices import Device, sequential_device
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.problem import Problem
from qapexp.problem.storage import Dense
from qapexp.solvers.monitor import Stages, search_clock
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task

_BYTES_FOR_A_FLOW, _BYTES_FOR_A_NODE = 40, 120  # in each thread


def packed(problem: Problem, rng: np.random.Generator) -> np.ndarray | None:
    """An assignment that fits, whatever it costs, or None if none was found."""
    with compiling("the search for capacities"):  # Numba is slow to import
        from qapexp.solvers.capacitated.packing import pack
        from qapexp.solvers.capacitated.room import Room
    places = pack(room := Room.of(problem), rng)
    return None if room.overload(places) else places.astype(np.int64)


def no_packing(problem: Problem) -> QapError:
    assert problem.capacities
    total, held = problem.capacities.sizes.sum(), problem.capacities.capacity.sum()
    return QapError(
        f"The search found no packing that keeps every capacity{' and rule' * bool(problem.rules)}"
        f", and there may be none. The sizes add up to {total:,.12g}, and the capacities to "
        f"{held:,.12g}. Raise a capacity, or give the search more time."
    )


def check_tables(problem: Problem, device: Device) -> None:
    if (size := max(problem.n, problem.n_locations)) > MAX_SIZE:
        raise QapError(
            f"solver=annealing works on full tables, up to n = {MAX_SIZE:,}, and this problem has "
            f"n = {size:,}. Use solver=auto or multilevel."
        )
    sequential_device().require_memory(100 * size**2, "solver=annealing", "Use solver=multilevel.")


def check_memory(problem: Problem, device: Device) -> None:
    fix = "Leave out the lightest flows."
    sequential_device().require_memory(3 * _bytes_for_a_thread(problem), "solver=multilevel", fix)


def _flow_count(problem: Problem) -> int:
    if isinstance(problem.flows, Dense):
        return int(np.count_nonzero(problem.flow))
    return len(problem.flows.entries.rows)


def _bytes_for_a_thread(problem: Problem) -> int:
    nodes = problem.n + problem.n_locations
    linear = 0 if problem.linear is None else problem.linear.nbytes
    return _BYTES_FOR_A_FLOW * _flow_count(problem) + _BYTES_FOR_A_NODE * nodes + linear


def run_annealing(task: Task) -> Statistics:
    return _evolve(task, dense=True, sparse=False)


def run_cycles(task: Task) -> Statistics:
    return _evolve(task, dense=False, sparse=True)


def run_race(task: Task) -> Statistics:
    return _evolve(task, dense=True, sparse=True)


def _default_iterations(problem: Problem, dense: bool) -> int:
    """About a second's work, or less for a small problem."""
    n, m = problem.n, problem.n_locations
    if dense:
        return max(1, min(2 * n, 2 * 10**7 // (n * (n + m) * (30 + m))))
    return max(1, min(25, n, 10**6 // (n + _flow_count(problem))))


def _evolve(task: Task, dense: bool, sparse: bool) -> Statistics:
    monitor, rng, stages = task.monitor, np.random.default_rng(task.seed), Stages()
    problem = task.asked or task.objective.problem
    if task.open_ended:
        monitor.stop = replace(monitor.stop, iterations=_default_iterations(problem, dense))
    with compiling("the search for capacities"):
        from qapexp.solvers.capacitated.search import prepare
    began = search_clock()
    if task.initial is not None or not problem.capacities:
        monitor.offer_places(task.start_places(rng))
    try:
        monitor.require_more()
        with stages.timed("prepare"), stopping_by(monitor.check):
            evolution = prepare(task, dense, sparse, search_clock() - began, rng)
    except Expired:
        return Statistics(dict(stages))
    evolution.run(rng, psutil.virtual_memory().available // (2 * _bytes_for_a_thread(problem)))
    return Statistics(stages | evolution.stages(), {"children": evolution.births})

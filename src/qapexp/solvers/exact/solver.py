"""`solver=exact`. An iteration is a round of about 10 ms."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.moved import forwarding
from qapexp.solvers.exact.budget import FEWEST_ITERATIONS, Proof
from qapexp.solvers.exact.limits import MOST_BOUNDED, MOST_FREE, splitting_seconds
from qapexp.solvers.monitor import Stages
from qapexp.solvers.search.hybrid import default_generations, run_untuned_hybrid
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Statistics, Task

if TYPE_CHECKING:
    from qapexp.solvers.exact.prover import Prover
else:  # for the released `try_proof`
    __getattr__ = forwarding(__name__)

_MOST_SECONDS = 300  # that a proof without a budget may be estimated to take
_BEST_FIRST_GAIN = 8  # how much quicker than the depth-first estimate a long proof is, roughly
_ESTIMATE_SECONDS = 1.0
_OPENING_SHARE = 0.2  # of a time budget, at most, for finding the answer to prove
_SURELY_FOUND, _LONGER = 30, 8  # above so many locations, it looks so many times as long
_REPEATABLE_WORKERS = 4  # with a budget of iterations, so that results do not depend on the cores
_BUDGET_ADVICE = (
    "Set stop.seconds (seconds= in Python) to get the best answer and a bound in that time, or use "
    "solver=auto."
)


def run_exact(task: Task) -> Statistics:
    monitor, n = task.monitor, task.model.n
    if n > MOST_FREE and task.open_ended:
        raise QapError(f"A proof for {n} free locations is out of reach. {_BUDGET_ADVICE}")
    if n > MOST_FREE and not _allows_the_bound(n, monitor.stop):
        return run_untuned_hybrid(task)
    statistics, stages = _open(task), Stages()
    if monitor.reason():
        return statistics
    workers = thread_count() if monitor.stop.iterations is None else _REPEATABLE_WORKERS
    found: deque[np.ndarray] = deque()
    proof = Proof(start_proof(task, workers, stages, found.append), found, monitor, stages)
    effort = min(_ESTIMATE_SECONDS, proof.root_seconds / 2, monitor.seconds_left / 20)
    estimate = proof.depth_first_seconds(effort)
    seconds = estimate / workers / _BEST_FIRST_GAIN
    if task.open_ended and seconds > _MOST_SECONDS and not monitor.reason():
        raise QapError(f"A proof would take {_roughly(seconds)} here. {_BUDGET_ADVICE}")
    proof.run(estimate)
    if proof.done:
        monitor.end("optimal")
    return statistics + Statistics(dict(stages), {"nodes": proof.nodes})


def _allows_the_bound(n: int, stop: Stop) -> bool:
    """Beyond the reach of a proof, an iteration is the search's, so it takes a budget of time."""
    needed = 2 * FEWEST_ITERATIONS * splitting_seconds(n)
    return n <= MOST_BOUNDED and stop.iterations is None and (stop.seconds or 0) > needed


def _open(task: Task) -> Statistics:
    """auto's answer. Its generations are not among the proof's iterations."""
    monitor, stop = task.monitor, task.monitor.stop
    seconds = None if stop.seconds is None else _OPENING_SHARE * stop.seconds
    is_hard = task.model.n > _SURELY_FOUND and seconds is not None
    generations = default_generations(task.model.n) * (_LONGER if is_hard else 1)
    monitor.stop = Stop(generations, seconds, stop.target)
    try:
        return run_untuned_hybrid(replace(task, open_ended=False))
    finally:
        monitor.stop, monitor.iteration = stop, 0
        monitor.curve[:] = [(0, at, cost) for _, at, cost in monitor.curve]


def start_proof(
    task: Task, workers: int, stages: Stages, found: Callable[[np.ndarray], None] | None = None
) -> "Prover":
    with compiling("the proof"):  # Numba is slow to import
        from qapexp.solvers.exact.prover import Prover
    monitor, problem = task.monitor, task.asked or task.objective.problem
    with stages.timed("root"):
        goal = problem.cost(task.model.expand(monitor.permutation))
        prover = Prover(problem, goal, workers, found or monitor.take_places)
        prover.start(monitor.expired)
    return prover


def conclude_proof(task: Task, prover: "Prover", stages: Stages) -> Statistics:
    task.monitor.note_bound(prover.bound())
    if prover.done:
        task.monitor.end("optimal")
    return Statistics(dict(stages), {"nodes": prover.nodes})


def _roughly(seconds: float) -> str:
    for unit, length in [("years", 3e7), ("days", 86400), ("hours", 3600), ("minutes", 60)]:
        if seconds > 2 * length:
            return (
                unit
                if unit == "years"
                else f"roughly {float(f'{seconds / length:.1g}'):.0f} {unit}"
            )
    return "minutes"

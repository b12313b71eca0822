"""`solver=exact`, and `auto`'s attempt at a proof. An iteration is a round of about 10 ms."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.solvers.monitor import Stages
from qapexp.solvers.search.hybrid import default_generations, run_untuned_hybrid
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Statistics, Task

if TYPE_CHECKING:
    from qapexp.solvers.exact.prover import Prover

MOST_FREE = 40  # locations. The tree holds n⁵ bytes for each thread, and a node takes n⁴ steps
_WORK_A_SECOND = 1.5e8  # of one ordinary core. Decisions go by work, so that they repeat
_MOST_SECONDS = 300  # that a proof without a budget may be estimated to take
_ESTIMATE_SECONDS = 1.0
_SURELY_QUICK = 14  # locations, up to which nothing is estimated
_OPENING_SHARE = 0.2  # of a time budget, at most, for finding the answer to prove
_REPEATABLE_WORKERS = 4  # with a budget of iterations, so that results do not depend on the cores
# For auto: the share of a time budget, the seconds without one, and the seconds for an iteration.
_AUTO_SHARE, _AUTO_SECONDS, _AUTO_ITERATION = 0.15, 1.0, 0.005
_BUDGET_ADVICE = (
    "Set stop.seconds (seconds= in Python) to get the best answer and a bound in that time, or use "
    "solver=auto."
)


def run_exact(task: Task) -> Statistics:
    monitor, n = task.monitor, task.model.n
    unlimited = task.open_ended
    if n > MOST_FREE and unlimited:
        raise QapError(f"A proof for {n} free locations is out of reach. {_BUDGET_ADVICE}")
    if n > MOST_FREE:
        return run_untuned_hybrid(task)
    statistics, stages = _open(task), Stages()
    if monitor.reason():
        return statistics
    workers = thread_count() if monitor.stop.iterations is None else _REPEATABLE_WORKERS
    prover = _start(task, workers, stages)
    if unlimited and n > _SURELY_QUICK:
        with stages.timed("estimate"):
            work = prover.estimate(
                int(_ESTIMATE_SECONDS * _WORK_A_SECOND),
                monitor.expired,
                _MOST_SECONDS * _WORK_A_SECOND,
            )
        if (seconds := work / _WORK_A_SECOND / workers) > _MOST_SECONDS and not monitor.reason():
            raise QapError(f"A proof would take {_roughly(seconds)} here. {_BUDGET_ADVICE}")
    while not (prover.done or monitor.reason()):
        with stages.timed("branch"):
            prover.round(thread_count())
        monitor.iteration += 1
        monitor.own_progress = prover.progress()
    return statistics + _conclude(task, prover, stages)


def try_proof(task: Task) -> Statistics:
    """With a small part of the budget, and only if the proof looks as if it would fit in that."""
    monitor, stop, n, stages = task.monitor, task.monitor.stop, task.model.n, Stages()
    seconds = _AUTO_SECONDS
    if not task.open_ended:
        by_time = (
            math.inf
            if stop.seconds is None
            else max(_AUTO_SHARE * stop.seconds, min(stop.seconds / 2, 0.2))
        )
        seconds = min(
            by_time, math.inf if stop.iterations is None else _AUTO_ITERATION * stop.iterations
        )
    # As if on two cores whatever the machine, unless the budget is one of time.
    workers = 2 if stop.seconds is None else thread_count()
    allowed = seconds * _WORK_A_SECOND * workers
    if n > MOST_FREE or _least_work(n) > allowed or monitor.reason() not in (None, "iterations"):
        return Statistics({})
    prover = _start(task, workers, stages)
    with stages.timed("branch"):
        hopeful = (
            n <= _SURELY_QUICK
            or prover.estimate(int(allowed / 16), monitor.expired, allowed / 4) < allowed
        )
        while hopeful and not prover.done and prover.work < allowed and not monitor.expired():
            prover.round(thread_count())
    return _conclude(task, prover, stages)


def _least_work(n: int) -> float:
    """What the easiest problems of a size take, such as those whose flows form a tree."""
    return 100 * n**4 * 1.5 ** max(n - 16, 0)


def _open(task: Task) -> Statistics:
    """auto's answer. Its generations are not among the proof's iterations."""
    monitor, stop = task.monitor, task.monitor.stop
    seconds = None if stop.seconds is None else _OPENING_SHARE * stop.seconds
    monitor.stop = Stop(default_generations(task.model.n), seconds, stop.target)
    try:
        return run_untuned_hybrid(replace(task, open_ended=False))
    finally:
        monitor.stop, monitor.iteration = stop, 0
        monitor.curve[:] = [(0, at, cost) for _, at, cost in monitor.curve]


def _start(task: Task, workers: int, stages: Stages) -> "Prover":
    with compiling():  # Numba is slow to import
        from qapexp.solvers.exact.prover import Prover
    monitor, problem = task.monitor, task.asked or task.objective.problem
    with stages.timed("root"):
        goal = problem.cost(task.model.expand(monitor.permutation))
        prover = Prover(problem, goal, workers, monitor.take_places)
        prover.start(monitor.expired)
    return prover


def _conclude(task: Task, prover: "Prover", stages: Stages) -> Statistics:
    task.monitor.bound = prover.bound()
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

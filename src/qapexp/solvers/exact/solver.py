"""`solver=exact`. An iteration is a round of about 10 ms."""

from dataclasses import replace
from typing import TYPE_CHECKING

from qapexp.errors import QapError
from qapexp.host.compiling import compiling
from qapexp.host.cores import thread_count
from qapexp.moved import forwarding
from qapexp.solvers.exact.limits import MOST_FREE, SURELY_QUICK, WORK_A_SECOND
from qapexp.solvers.monitor import Stages
from qapexp.solvers.search.hybrid import default_generations, run_untuned_hybrid
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Statistics, Task

if TYPE_CHECKING:
    from qapexp.solvers.exact.prover import Prover
else:  # for the released `try_proof`
    __getattr__ = forwarding(__name__)

_MOST_SECONDS = 300  # that a proof without a budget may be estimated to take
_ESTIMATE_SECONDS = 1.0
_OPENING_SHARE = 0.2  # of a time budget, at most, for finding the answer to prove
_REPEATABLE_WORKERS = 4  # with a budget of iterations, so that results do not depend on the cores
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
    prover = start_proof(task, workers, stages)
    if unlimited and n > SURELY_QUICK:
        with stages.timed("estimate"):
            work = prover.estimate(
                int(_ESTIMATE_SECONDS * WORK_A_SECOND),
                monitor.expired,
                _MOST_SECONDS * WORK_A_SECOND,
            )
        if (seconds := work / WORK_A_SECOND / workers) > _MOST_SECONDS and not monitor.reason():
            raise QapError(f"A proof would take {_roughly(seconds)} here. {_BUDGET_ADVICE}")
    while not (prover.done or monitor.reason()):
        with stages.timed("branch"):
            prover.round(thread_count())
        monitor.iteration += 1
        monitor.own_progress = prover.progress()
    return statistics + conclude_proof(task, prover, stages)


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


def start_proof(task: Task, workers: int, stages: Stages) -> "Prover":
    with compiling("the proof"):  # Numba is slow to import
        from qapexp.solvers.exact.prover import Prover
    monitor, problem = task.monitor, task.asked or task.objective.problem
    with stages.timed("root"):
        goal = problem.cost(task.model.expand(monitor.permutation))
        prover = Prover(problem, goal, workers, monitor.take_places)
        prover.start(monitor.expired)
    return prover


def conclude_proof(task: Task, prover: "Prover", stages: Stages) -> Statistics:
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

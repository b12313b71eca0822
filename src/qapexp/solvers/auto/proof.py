"""A proof with a small part of the budget, if it looks as if it would fit in that."""

import math
from dataclasses import replace

from qapexp.host.compiling import NotCompiled, cached_only, compile_seconds
from qapexp.host.cores import thread_count
from qapexp.solvers.exact.limits import MOST_FREE, WORK_A_SECOND, least_work
from qapexp.solvers.exact.solver import conclude_proof, start_proof
from qapexp.solvers.monitor import Monitor, Stages
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Statistics, Task

_SHARE = 0.15  # of a time budget
_SECONDS, _ITERATION_SECONDS = 1.0, 0.005  # without a budget, and for each iteration of one
_LONG_SECONDS = 40  # left of a budget, which then has room for compiling the proof
_UNDISPUTED = 3  # times as long as it took to find, an answer must have stood


def share(stop: Stop) -> float:
    """Of a time budget. A short one gives more, since a small proof takes up to 0.2 s."""
    return max(_SHARE, min(0.5, 0.2 / stop.seconds)) if stop.seconds else 1.0


def may_fit(free: int, stop: Stop) -> bool:
    return free <= MOST_FREE and least_work(free) <= _allowed_work(stop)


def try_proof(task: Task) -> Statistics:
    """If it has still to be compiled and can wait, it is left to `Result.bound`."""
    monitor, stages = task.monitor, Stages()
    stop = Stop() if task.open_ended else monitor.stop
    if not may_fit(task.model.n, stop) or monitor.reason() not in (None, "iterations"):
        return Statistics({})
    try:
        with cached_only():
            prover = start_proof(task, _workers(stop), stages)
    except NotCompiled:
        if _can_wait(monitor):
            monitor.postponed_proof = _allowed_work(stop)
            return Statistics({})
        before = compile_seconds()
        prover = start_proof(task, _workers(stop), stages)
        if stop.seconds:  # so that the answer comes no later for it
            left = stop.seconds - (compile_seconds() - before)
            monitor.stop = replace(stop, seconds=max(left, stop.seconds / 2))
    with stages.timed("branch"):
        prover.attempt(_allowed_work(stop), monitor.expired)
    return conclude_proof(task, prover, stages)


def _can_wait(monitor: Monitor) -> bool:
    """Not if it may end a long run sooner, nor if it may change what a seed must repeat."""
    if monitor.stop.seconds is not None:
        return monitor.seconds_left < _LONG_SECONDS
    is_short = monitor.iterations_left * _ITERATION_SECONDS < _LONG_SECONDS
    return is_short and _UNDISPUTED * monitor.curve[-1][0] <= max(monitor.iteration, _UNDISPUTED)


def _workers(stop: Stop) -> int:
    """As if on two cores whatever the machine, unless the budget is one of time."""
    return 2 if stop.seconds is None else thread_count()


def _allowed_work(stop: Stop) -> float:
    by_time = by_count = math.inf
    if stop.seconds is not None:
        by_time = share(stop) * stop.seconds
    if stop.iterations is not None:
        by_count = _ITERATION_SECONDS * stop.iterations
    seconds = min(by_time, by_count)
    return (_SECONDS if math.isinf(seconds) else seconds) * WORK_A_SECOND * _workers(stop)

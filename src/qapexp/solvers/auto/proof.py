"""A proof with a small part of the budget, if it looks as if it would fit in that."""

import math

from qapexp.host.compiling import NotCompiled, cached_only
from qapexp.solvers.core import Allowance, Searcher, Starts, Step, Steps
from qapexp.solvers.exact.limits import MOST_FREE, WORK_A_SECOND, least_work
from qapexp.solvers.exact.solver import start_proof
from qapexp.solvers.stop import Expired, Stop

_SHARE = 0.15  # of a time budget
_SECONDS, _ITERATION_SECONDS = 1.0, 0.005  # without a budget, and for each iteration of one
_LONG_SECONDS = 40  # left of a budget, for which it is worth waiting for the compiler
_UNDISPUTED = 3  # times as long as it took to find, an answer must have stood


def share(free: int, stop: Stop) -> float:
    """Return the proof's share of a time budget, or 0 if it is surely out of reach."""
    if free > MOST_FREE or least_work(free) > _allowed_work(stop, workers=2):
        return 0
    return _share(stop)


class ProofAttempt(Searcher):
    """Tries a proof, or leaves it to `Result.bound` if it is not compiled yet and can wait."""

    finished = True

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        stop, best = self.setting.stop, starts.pool[0].places
        workers = 2 if stop.seconds is None else self.setting.threads
        allowed = _allowed_work(stop, workers)
        try:
            with cached_only():
                prover = start_proof(self, best, workers)
        except NotCompiled:
            if self._can_wait(starts):
                self.postponed_proof = allowed
                return
            prover = start_proof(self, best, workers)
        try:
            with self.stages.timed("branch"):
                for work in prover.attempt(allowed):
                    yield Step(work / WORK_A_SECOND / workers, places=prover.take_better())
        except Expired:
            pass
        self.details["nodes"] = prover.nodes
        yield Step(
            places=prover.take_better(),
            bound=prover.bound(),
            ending="optimal" if prover.done else None,
        )

    def _can_wait(self, starts: Starts) -> bool:
        """Whether the proof can neither shorten a long run nor change a seeded answer."""
        stop = self.setting.stop
        if stop.seconds is not None:
            return stop.seconds < _LONG_SECONDS and not self.setting.is_replay
        left = 0 if stop.iterations is None else stop.iterations - starts.iteration
        has_stood = _UNDISPUTED * starts.pool[0].iteration <= max(starts.iteration, _UNDISPUTED)
        return has_stood and left * _ITERATION_SECONDS < _LONG_SECONDS


def _share(stop: Stop) -> float:
    """Return the proof's share of the time. A short budget gives more, as a proof takes 0.2 s."""
    return max(_SHARE, min(0.5, 0.2 / stop.seconds)) if stop.seconds else 1.0


def _allowed_work(stop: Stop, workers: int) -> float:
    by_time = math.inf if stop.seconds is None else _share(stop) * stop.seconds
    by_count = math.inf if stop.iterations is None else _ITERATION_SECONDS * stop.iterations
    return (_SECONDS if stop.is_open_ended else min(by_time, by_count)) * WORK_A_SECOND * workers

"""Turns seconds into slices of counted work, and plays recorded slices back."""

import math
from collections.abc import Callable, Iterator

from qapexp.records.trace import Slice
from qapexp.solvers.core.steps import Allowance

# Searchers return to the host this often, so Ctrl-C answers and display GPUs are not reset.
STEP_SECONDS = 0.02
_FIRST_STEP = 2.5e-4  # of work, which is brief even on a device that is a hundred times too slow
_GROWTH = 8  # of the steps, at most, from one slice to the next
_SLICE = 1 / 3  # of a stint's time so far, and of what is left. So an hour has few slices


class Pacer:
    """Knows how fast one searcher's work goes."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._longest_step = clock, _FIRST_STEP
        self._work = self._seconds = _FIRST_STEP  # of the latest slices

    def steps(
        self, allowance: Allowance, began: float, end: float, slices: list[Slice]
    ) -> Iterator[None]:
        """Yield once for each step until the clock shows `end`, and note them in `slices`.

        `began` is when the stint did, which for a continued one is in the past.
        """
        now = self._clock()
        began, end = min(began, now), max(end, now + 1e-6)  # a stint has at least one step
        while now < end:
            speed, left = self._work / self._seconds, end - now
            wanted = speed * min(STEP_SECONDS, max(left / 2, STEP_SECONDS / 40))
            step_work = _short(min(wanted, self._longest_step))
            work_left = None if math.isinf(end) else _short(speed * left)
            slices.append(Slice(0, step_work, round((now - began) / (end - began), 5), work_left))
            _enter(allowance, slices[-1])
            length = _SLICE * min(max(now - began, STEP_SECONDS), left)
            until, enough = now + length, step_work if step_work < wanted / 2 else speed * length
            work = seconds = 0.0
            while now < until and work < enough:
                slices[-1] = slices[-1]._replace(steps=slices[-1].steps + 1)
                before, earlier = allowance.work, now
                yield
                now = self._clock()
                if allowance.work > before:  # set-up counts no work, and says nothing of the speed
                    work, seconds = work + allowance.work - before, seconds + now - earlier
            if work:
                # The brief steps that end a stint are mostly overhead, and must not outweigh it.
                kept = 0.5 ** min(1.0, 2 * seconds / STEP_SECONDS)
                self._work = kept * self._work + work
                self._seconds = kept * self._seconds + seconds
                self._longest_step = max(self._longest_step, _GROWTH * step_work)


def replayed(allowance: Allowance, slices: list[Slice]) -> Iterator[None]:
    """Yield once for each recorded step, with the allowance as it was then."""
    for each in slices:
        _enter(allowance, each)
        yield from (None for _ in range(each.steps))


def _enter(allowance: Allowance, now: Slice) -> None:
    allowance.step_work, allowance.time_used = now.step_work, now.time_used
    allowance.work_left = math.inf if now.work_left is None else now.work_left


def _short(number: float) -> float:
    """Round to the digits that are worth storing."""
    return float(f"{number:.3g}")

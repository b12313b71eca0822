"""A worker's shift at a search: it goes on from a saved state for a while, and saves it again."""

import math
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qapexp.host.compiling import search_clock
from qapexp.opencl.quirks import plain_errors
from qapexp.solvers.core import Allowance, Starts, State, Step
from qapexp.solvers.core.pacing import Pacer
from qapexp.solvers.core.steps import last_step
from qapexp.solvers.methods import METHODS
from qapexp.solvers.search.table_searcher import TableSearcher
from qapexp.solvers.workers.workshop import Workshop

_LONGEST = 10.0  # seconds, after which a timed shift ends even in the middle of an iteration
_COUNTED_SHARE, _COUNTED_EVALUATIONS = 1 / 32, 4 * 10**9  # either ends a counted shift


class Shift(NamedTuple):
    method: str
    seed: int
    state: State  # empty at the beginning of a stint
    starts: Starts
    allowance: Allowance  # this worker's part of the stint's
    seconds_used: float  # of the stint
    seconds_left: float
    seconds: float | None  # to work for. Without them, a shift goes by counts and so repeats


class ShiftReport(NamedTuple):
    state: State
    step: Step  # all of its steps as one
    kernel_seconds: dict[str, float]
    settled: bool
    progress: float  # the share of the stint that it took
    is_exhausted: bool  # as in `Allowance`


@plain_errors()
def work_shift(workshop: Workshop, shift: Shift) -> ShiftReport:
    searcher, pacer = _searcher(workshop, shift.method)
    # Nothing of the worker's earlier shifts may affect this one.
    searcher.rng.bit_generator.state = np.random.default_rng(shift.seed).bit_generator.state
    searcher.saved, searcher.least = shift.state, math.inf
    allowance, whole, now = replace(shift.allowance), Step(), search_clock()
    before, first_progress = searcher.statistics().kernel_seconds, allowance.progress
    permits = pacer.steps(allowance, now - shift.seconds_used, now + shift.seconds_left, [])

    def is_over(step: Step) -> bool:
        if shift.seconds is not None:
            return search_clock() - now >= (shift.seconds if step.iterations else _LONGEST)
        is_enough = allowance.progress - first_progress >= _COUNTED_SHARE
        return bool(step.iterations) and (is_enough or whole.evaluations >= _COUNTED_EVALUATIONS)

    with closing(searcher.advance(allowance, shift.starts)) as steps:
        for _, step in zip(permits, steps, strict=False):
            allowance.spend(step)
            whole = joined(whole, step)
            if allowance.iterations_left <= 0 or (is_over(step) and searcher.save()):
                break
        whole = joined(whole, last_step(steps))
    after = searcher.statistics().kernel_seconds
    stages = {stage: seconds - before.get(stage, 0) for stage, seconds in after.items()}
    state, used = searcher.save() or shift.state, allowance.progress - first_progress
    return ShiftReport(state, whole, stages, searcher.settled, used, allowance.is_exhausted)


def joined(first: Step, then: Step) -> Step:
    """Return two steps as one. A searcher's later answer is the better one."""
    answer = first if then.places is None else then
    return answer._replace(
        work=0.0,
        iterations=first.iterations + then.iterations,
        evaluations=first.evaluations + then.evaluations,
    )


@plain_errors()
def prepare_search(workshop: Workshop, method: str) -> None:
    """Compile what a method needs, by taking its first step."""
    searcher = _searcher(workshop, method)[0]
    searcher.saved = {}
    with closing(searcher.advance(Allowance(work_left=1.0), Starts())) as steps:
        next(steps)


def _searcher(workshop: Workshop, method: str) -> tuple[TableSearcher, Pacer]:
    if method not in workshop.kept:
        setting = workshop.setting
        searcher = METHODS[method].start(setting, np.random.default_rng(setting.key))
        if setting.stop.is_open_ended:
            searcher.default_iterations()  # which may shorten its searches
        workshop.kept[method] = searcher, Pacer(search_clock)
    return workshop.kept[method]

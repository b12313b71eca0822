"""The best answer, then the best that differs from all before it, and so on, within one budget."""

import copy
import math
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qapexp.errors import NeedsAuto, QapError, require_range
from qapexp.host.compiling import search_clock
from qapexp.problem.answer import plan_of
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.blocks.sameness import SameBlocks
from qapexp.problem.matrix import check_size
from qapexp.problem.problem import Problem
from qapexp.problem.sameness import Sameness, SamePlaces, Unlike, least_differing
from qapexp.solvers.core.first_answer import NoAlternative
from qapexp.solvers.result import Result
from qapexp.solvers.stop import Point, Stop

USUAL_DIFFER = 0.25
_FIRST_SHARE = 0.6  # of the budget
_MOST = 50


def check_alternatives(count: int | None, differ: float, solver: object) -> None:
    require_range("differ", differ, 0, 1)
    if count is not None:
        require_range("alternatives", count, 1, _MOST, whole=True)
    if count not in (None, 1) and solver != "auto":
        raise NeedsAuto("Only solver=auto finds alternatives. Use that, or leave them out.")


def sameness_of(problem: Problem) -> Sameness:
    return SameBlocks(problem) if isinstance(problem, BlockProblem) else SamePlaces(problem)


def with_alternatives(
    count: int,
    differ: float,
    stop: Stop,
    first: Callable[[Stop], Result],
    further: Callable[[Problem, Stop, int], Result],
) -> Result:
    """`further` solves a problem under a budget, as the search with that number."""
    found = [first(_share_of(stop, _FIRST_SHARE, stop.seconds))]
    problem, began = found[0].problem, search_clock() - found[0].seconds
    sameness, least = sameness_of(problem), least_differing(differ, problem.n)
    while len(found) < count and found[-1].stop_reason != "interrupted":
        missing, hints = count - len(found), [each for run in found for each in run.runners_up]
        hints.sort(key=problem.cost, reverse=problem.maximize)
        posed = copy.copy(problem)
        posed.unlike = Unlike(sameness, tuple(map(plan_of, found)), least, tuple(hints))
        share = (1 - _FIRST_SHARE) / (count - 1)
        left = stop.seconds and max(0.0, stop.seconds - (search_clock() - began)) / missing / share
        try:
            found.append(
                further(posed, replace(_share_of(stop, share, left), target=None), len(found))
            )
        except NoAlternative:
            break
        except KeyboardInterrupt as interruption:
            vars(interruption)["result"] = _together(
                found, sameness, "interrupted", search_clock() - began
            )
            raise
    if len(found) < count and found[-1].stop_reason != "interrupted":
        note = (
            f"Only {len(found)} of the {count} alternatives were found that differ in at least "
            f"{least} of the {problem.n} facilities. Lower differ, or give the search more time."
        )
        warnings.warn(note, stacklevel=4)
        found[0] = replace(found[0], problem=(noted := copy.copy(problem)))
        noted.warnings, noted.notices = (*problem.warnings, note), (*problem.notices, note)
    reason = (
        found[-1].stop_reason if found[-1].stop_reason == "interrupted" else found[0].stop_reason
    )
    return _together(found, sameness, reason, search_clock() - began)


def _share_of(stop: Stop, share: float, seconds: float | None) -> Stop:
    return replace(
        stop,
        seconds=seconds and share * seconds,
        iterations=stop.iterations and max(1, math.floor(share * stop.iterations)),
        evaluations=stop.evaluations and math.floor(share * stop.evaluations),
    )


def _together(found: list[Result], sameness: Sameness, reason: str, seconds: float) -> Result:
    """Return the first run's result with the best answer of all, and with the effort of all."""
    first, sign = found[0], -1 if found[0].problem.maximize else 1
    ranked = sorted(found, key=lambda each: sign * each.goal)
    options = [first.with_answer(_facing(each, ranked[0], sameness)) for each in ranked]
    iterations = sum(each.iterations for each in found)
    is_counted = all(each.evaluations is not None for each in found)
    result = replace(
        options[0],
        iterations=iterations,
        seconds=seconds,
        cpu_seconds=sum(each.cpu_seconds for each in found),
        compile_seconds=sum(each.compile_seconds for each in found),
        evaluations=sum(each.evaluations or 0 for each in found) if is_counted else None,
        curve=(
            *first.curve,
            *[Point(iterations, seconds, ranked[0].goal)] * (ranked[0] is not first),
        ),
        curve_evaluations=first.curve_evaluations * (ranked[0] is first),
        stop_reason=reason,
        trace=None,
    )
    return replace(result, alternatives=(result, *options[1:]))


def _facing(option: Result, best: Result, sameness: Sameness) -> np.ndarray:
    """Return an option as the mirror image that is nearest to the best, so that they compare."""
    plan, problem = plan_of(option), best.problem
    if option is best or option.initial is not None or option.blocks is not None:
        return plan
    image = sameness.nearest_image(plan, plan_of(best))
    return image if math.isclose(problem.cost(image), option.goal, rel_tol=1e-12) else plan


def refuse_beside_alternatives(problem: Problem, replay: object) -> None:
    if replay is not None:
        raise QapError("A run with alternatives leaves no trace, so it cannot be replayed.")
    if not isinstance(problem, BlockProblem):
        check_size(max(problem.n, problem.n_locations), "alternatives")

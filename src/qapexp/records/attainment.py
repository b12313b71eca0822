"""How soon runs reach their targets: hitting times, and expected running times."""

import math
from typing import Literal

import numpy as np

from qapexp.problem.problem import Goal
from qapexp.records.groups import Group
from qapexp.records.schema import ResultRecord

Axis = Literal["seconds", "evaluations", "iterations"]
_TARGETS, _SPAN = 10, 1024  # of an ECDF, and how many times nearer than the start they get at most


def found_at(result: ResultRecord, axis: Axis) -> np.ndarray:
    """Return the effort by which each point of the run's curve was found."""
    if axis == "evaluations":
        return np.array(result.curve_evaluations, float)
    return np.array([p.seconds if axis == "seconds" else p.iteration for p in result.curve], float)


def spent(result: ResultRecord, axis: Axis) -> float:
    return float(getattr(result, axis) or 0)


def hitting_time(result: ResultRecord, target: Goal, axis: Axis) -> float:
    """Return the effort by which the run reached the target, or infinity if it never did."""
    hits = (k for k, point in enumerate(result.curve) if result.no_worse(point.goal, target))
    return math.inf if (first := next(hits, None)) is None else float(found_at(result, axis)[first])


def expected_running_time(group: Group, target: Goal, axis: Axis) -> float:
    """Return all the runs' effort until they reached the target or ended, for each that reached it.

    That is the expected effort if failed runs are restarted. It is infinite if none succeeded.
    """
    hits = np.array([hitting_time(result, target, axis) for result in group.results])
    ends = np.array([spent(result, axis) for result in group.results])
    successes = np.isfinite(hits)
    return (
        float(np.where(successes, hits, ends).sum() / successes.sum())
        if successes.any()
        else math.inf
    )


def common_target(groups: list[Group]) -> tuple[Goal, str]:
    """A target that says something: the user's, the best known if reached, or a typical result."""
    results, first = [result for group in groups for result in group.results], groups[0]
    targets, best = {group.target for group in groups}, results[0].best_known
    if len(targets) == 1 and (target := targets.pop()) is not None:
        own = "stop.target" if first.config.stop.gap is None else "stop.gap"
        return target, "as asked" if first.asked else own
    reached = best is not None and any(result.no_worse(result.goal, best) for result in results)
    if best is not None and reached and not first.against_best_found:
        return best, "best known"
    goals = sorted((result.goal for result in results), reverse=results[0].maximize)
    return goals[len(goals) // 2], "median result"


def ladder_of_targets(groups: list[Group]) -> list[Goal]:
    """Return ten goals for one instance, from below the typical start to the best of all results.

    Their distances from the best-known value shrink by a constant factor.
    """
    results = [result for group in groups for result in group.results]
    sign, known = results[0].sign, results[0].best_known
    found = min(sign * result.goal for result in results)
    base = found if known is None else min(found, sign * known)
    start = float(np.median([sign * result.first_goal for result in results])) - base
    if start <= found - base:
        return [sign * found] * _TARGETS
    distances = np.geomspace(start, max(found - base, start / _SPAN), _TARGETS + 1)[1:-1]
    return [*(sign * (base + each) for each in distances.tolist()), sign * found]


def common_axes(groups: list[Group]) -> list[Axis]:
    """Return the axes on which they can be compared. Each solver has its own kind of iteration."""
    axes: list[Axis] = ["seconds"]
    if all(group.counts_evaluations for group in groups):
        axes.append("evaluations")
    if len({group.config.solver.name for group in groups}) == 1:
        axes.append("iterations")
    return axes

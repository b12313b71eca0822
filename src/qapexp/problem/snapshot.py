"""A copy of a problem that later changes to the user's own object cannot reach."""

import copy
from weakref import WeakKeyDictionary

from qapexp.problem.problem import Problem
from qapexp.problem.rules import build_rules

_latest: WeakKeyDictionary[Problem, Problem] = WeakKeyDictionary()


def snapshot_of(problem: Problem) -> Problem:
    """Return the same copy for as long as the problem is unchanged, so that it can key a cache."""
    if problem not in _latest or not has_same_goals(problem, _latest[problem]):
        if problem.rules and problem.rules.pins != problem.fixed:
            problem.rules = build_rules(
                None,
                None,
                problem.fixed,
                *problem.names(),
                problem.capacities,
                [problem.rules.bars],
            )
        snapshot = problem.with_costs(
            problem.flows, problem.distances, problem.linear, problem.name
        )
        snapshot.fixed = copy.copy(problem.fixed)
        _latest[problem] = snapshot
    return _latest[problem]


def has_same_goals(problem: Problem, snapshot: Problem) -> bool:
    """Whether nothing that decides goals and answers has changed since the snapshot."""
    parts = (
        "flows",
        "distances",
        "linear",
        "rules",
        "capacities",
        "pair_rules",
        "move_limit",
        "layers",
        "criteria",
        "unlike",
    )
    is_shared = all(getattr(problem, part) is getattr(snapshot, part) for part in parts)
    return is_shared and (problem.maximize, problem.fixed) == (snapshot.maximize, snapshot.fixed)

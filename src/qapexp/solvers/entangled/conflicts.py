"""A first lawful answer, or else a small set of rules that are proved to conflict."""

from collections.abc import Callable

import numpy as np

from qapexp.errors import QapError
from qapexp.host.compiling import search_clock
from qapexp.problem.instance import Instance
from qapexp.problem.pair_constraint import impossible
from qapexp.problem.problem import Problem
from qapexp.solvers.core.first_answer import no_packing
from qapexp.solvers.entangled.starts import closest_attempt
from qapexp.solvers.programme import Demand, decide, demands_of

Array = np.ndarray
_MOST_SECONDS = 10.0  # for the proof, and again for making its set of rules small
_LEAST_SECONDS = 0.5  # for the proof, however short the budget: a small one takes milliseconds
_MOST_NAMED = 12


def first_lawful(
    instance: Instance, rng: np.random.Generator, near: Array | None, seconds: float
) -> Array | None:
    """Return an answer that keeps everything, or None if half of `seconds` found none.

    Raises:
        QapError: If there is proved to be none.
    """
    problem, closest = instance.posed, closest_attempt(instance, rng, near)
    if not problem.breach(closest):
        return closest
    end = search_clock() + float(np.clip(seconds / 2, _LEAST_SECONDS, _MOST_SECONDS))
    demands = demands_of(problem)
    for who in _circles(problem, closest):
        is_whole = len(who) == problem.n
        verdict = decide(problem, demands, who, (end - search_clock()) / (1 if is_whole else 3))
        if verdict.is_impossible:
            raise _conflict(instance, demands, who)
        if is_whole and verdict.places is not None and not problem.breach(verdict.places):
            return verdict.places
    return None


def none_found(instance: Instance) -> QapError:
    problem = instance.posed
    near = instance.homes if instance.homes is not None and instance.homes.min() >= 0 else None
    closest, rules = closest_attempt(instance, np.random.default_rng(0), near), problem.pair_rules
    fault = f" A near miss puts {breach}." if (breach := problem.breach(closest)) else ""
    if rules and len(broken := rules.broken(closest)) > 1:
        fault = f" A near miss breaks: {rules.book.named(rules.book.owners[broken], most=6)}."
    return QapError(
        "No answer that keeps every rule was found within the budget, but one may exist."
        f"{fault} Give the search more time, or ease a rule."
    )


def _circles(problem: Problem, closest: Array) -> list[Array]:
    """Return ever more facilities to ask about, from those whom the closest attempt fails.

    A conflict is mostly among a few, and is then proved however large the problem is.
    """
    is_in = np.zeros(problem.n, bool)
    is_in[list(problem.fixed)] = True
    if problem.rules:
        is_in[problem.rules.broken_by(closest)] = True
    if problem.capacities:
        is_in |= np.isin(closest, problem.capacities.overloaded(closest))
    circles = []
    if rules := problem.pair_rules:
        ends = np.stack([rules.book.firsts, rules.book.seconds])
        is_in[ends[:, rules.broken(closest)]] = True
        for growth in range(1, 33):
            is_in[ends[:, is_in[ends].any(axis=0)]] = True
            circles += [np.flatnonzero(is_in)] * (growth in (1, 3, 32))
        is_in[ends] = True
    circles += [np.flatnonzero(is_in), np.arange(problem.n)]
    return list({len(each): each for each in circles if len(each)}.values())


def _conflict(instance: Instance, demands: list[Demand], who: Array) -> QapError:
    problem, end = instance.posed, search_clock() + _MOST_SECONDS

    def conflicts(some: list[Demand]) -> bool:
        named = np.intersect1d(who, _named_in(problem, some))
        circles = [named, who] if len(named) < len(who) else [who]
        return any(
            decide(problem, some, each, min(1.0, end - search_clock())).is_impossible
            for each in circles
        )

    inside = set(who.tolist())
    demands = [
        each
        for each in demands
        if not (named := _named_in(problem, [each])) or not inside.isdisjoint(named)
    ]
    if not (needed := _needed(demands, conflicts)):
        return no_packing(instance, is_proved=True)
    names = [_described(problem, each) for each in needed[:_MOST_NAMED]]
    more = [f"and {len(needed) - _MOST_NAMED} more"] * (len(needed) > _MOST_NAMED)
    return impossible("; ".join(names + more))


def _needed(demands: list[Demand], conflicts: Callable[[list[Demand]], bool]) -> list[Demand]:
    """Drop ever smaller runs of the demands, wherever the others still conflict."""
    length = len(demands)
    while length:
        start = 0
        while start < len(demands):
            others = demands[:start] + demands[start + length :]
            demands, start = (others, start) if conflicts(others) else (demands, start + length)
        length = min(length, len(demands) + 1) // 2
    return demands


def _named_in(problem: Problem, demands: list[Demand]) -> list[int]:
    named = [number for kind, number in demands if kind in ("pin", "allowed")]
    for kind, number in demands:
        if kind == "pair rule" and problem.pair_rules:
            rule = problem.pair_rules.book.stated[number]
            named += [*rule.first.members, *rule.second.members]
    return named


def _described(problem: Problem, demand: Demand) -> str:
    (facilities, locations), (kind, number) = problem.names(), demand
    if kind == "pair rule" and problem.pair_rules:
        return str(problem.pair_rules.book.stated[number])
    if kind == "pin":
        return f"{facilities.called(number)} pinned to {locations.called(problem.fixed[number])}"
    if kind == "allowed" and problem.rules:
        return f"{facilities.called(number)} {problem.rules.whereabouts(number, locations)}"
    if kind == "max_moves" and problem.move_limit:
        return f"max_moves={problem.move_limit.most}"
    return "the least loads (min_load)"

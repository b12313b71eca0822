"""A result in the words of someone who has never seen qapexp."""

from qapexp.handout.parts import Figure
from qapexp.problem.answer import (
    Answer,
    cost_of_moving,
    goal_without_moving,
    has_moved,
    initial_fault,
)
from qapexp.problem.matching import Matching
from qapexp.problem.occasions import Occasion, occasion_of, usual_goal, wishes_of
from qapexp.problem.precision import guarantee
from qapexp.problem.problem import Goal, Problem

_CLOSE = 0.25


def verdict(answer: Answer, bound: Goal | None) -> str:
    # A loose bound would make a good plan look poor.
    is_close = bound is not None and abs(answer.goal - bound) <= _CLOSE * abs(answer.goal)
    share = (
        guarantee(answer.goal, bound) if is_close and not answer.problem.may_be_negative else None
    )
    return (
        "proved optimal"
        if bound == answer.goal
        else share or "the best found, which may not be the optimum"
    )


def savings(answer: Answer) -> list[Figure]:
    """Return what is gained over `initial`, and the moves that it takes."""
    problem, saving, cost = answer.problem, answer.saving, cost_of_moving(answer)
    if answer.initial is None or saving is None:
        return []
    remark = _share(saving + (cost or 0), problem.cost(answer.initial), problem, "today's")
    remark = "the new rules cost more than is gained" if saving + (cost or 0) < 0 else remark
    figures = [Figure("Saving", saving, remark)]
    if cost is not None:
        figures = [
            Figure("Gross saving", saving + cost, remark),
            Figure("Cost of moving", cost),
            Figure("Net saving", saving),
        ]
    return figures + _moves(answer)


def outcome(answer: Answer, bound: Goal | None) -> list[Figure]:
    problem, occasion = answer.problem, occasion_of(answer.problem)
    warnings = [Figure("Warning", "", each.partition(" To use it")[0]) for each in problem.warnings]
    if occasion is Occasion.SEATING:
        return [*_wishes(answer), *_moves(answer), *warnings]
    if answer.front:
        return [
            Figure("Plans", len(answer.front), "of which none is better than another in every way"),
            *warnings,
        ]
    unit, goal = _unit(problem), goal_without_moving(answer)
    name = "Option 1" if answer.alternatives[1:] else "This plan"
    figures = [Figure(name, goal, f"{unit}: {verdict(answer, bound)}")]
    if answer.initial is not None:
        fault = initial_fault(answer)
        figures.append(
            Figure("Today", problem.cost(answer.initial), f"which puts {fault}" if fault else "")
        )
    if occasion is Occasion.CLUSTER and (usual := usual_goal(problem)) is not None:
        gain = (usual - goal) * (-1 if problem.maximize else 1)
        figures += [
            Figure("Usual order", usual, "in which the launcher fills one node after another"),
            Figure("Gain", gain, _share(gain, usual, problem, "the usual order's")),
        ]
    return [*figures, *savings(answer), *warnings]


def meaning(problem: Problem, subject: str = "The figure") -> str:
    occasion, better = occasion_of(problem), "More" if problem.maximize else "Less"
    if isinstance(problem, Matching):
        return f"{subject} is the weight of the edges that coincide. More is better."
    if occasion is Occasion.WAREHOUSE:
        trips = ", and the way to each pick and back" * (problem.presentation.depot is not None)
        return (
            f"{subject} adds up the distances between articles that share an order{trips}. That "
            "approximates a picker's route, but is not its length. Less is better."
        )
    placing = "" if problem.linear is None else ", with any costs of placing"
    terms = f"each flow times the distance that it travels{placing}"
    return f"{subject} adds up {terms}. {better} is better."


def explanation(problem: Problem) -> str:
    if occasion_of(problem) is Occasion.SEATING:
        shared = "who share a group " * bool(problem.presentation.members)
        apart = ", or do not" * problem.may_be_negative
        return f"A wish is that two guests {shared}sit at one table{apart}."
    return meaning(problem, "Each criterion" if problem.criteria else "The figure")


def _unit(problem: Problem) -> str:
    usual = "picks × distance" if problem.presentation.members == "articles" else "flow × distance"
    unit = problem.presentation.unit or usual
    return (
        "common edges"
        if isinstance(problem, Matching) and not problem.presentation.unit
        else unit.replace("flow ×", usual.split()[0] + " ×")
    )


def _share(part: Goal, whole: Goal, problem: Problem, whose: str) -> str:
    return f"{part / whole:.1%} of {whose}" if whole and not problem.may_be_negative else ""


def _moves(answer: Answer) -> list[Figure]:
    if answer.initial is None or answer.blocks is not None:
        return []
    limit = answer.problem.move_limit
    return [
        Figure("Moves", int(has_moved(answer).sum()), f"of at most {limit.most:,}" if limit else "")
    ]


def _wishes(answer: Answer) -> list[Figure]:
    wishes = wishes_of(answer.problem)
    figures = [
        Figure(
            "Wishes met",
            int(wishes.are_met(answer.permutation).sum()),
            f"of {len(wishes.weights):,}",
        )
    ]
    if answer.initial is not None:
        fault = initial_fault(answer)
        figures.append(
            Figure(
                "Met before",
                int(wishes.are_met(answer.initial).sum()),
                f"by a plan that puts {fault}" if fault else "",
            )
        )
    return figures

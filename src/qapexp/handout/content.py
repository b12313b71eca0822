"""What a hand-out says, whatever its format."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from qapexp.handout import options
from qapexp.handout.blocks import block_columns
from qapexp.handout.outcome import savings, verdict
from qapexp.handout.parts import Figure, Section
from qapexp.problem.answer import Answer, has_moved, initial_fault, plan_of
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.matching import Matching
from qapexp.problem.move_order import MoveStep
from qapexp.problem.naming import Names
from qapexp.problem.occasions import Occasion, occasion_of, wishes_of
from qapexp.problem.precision import readable
from qapexp.problem.problem import Goal
from qapexp.reading.documents import ASSIGNMENT_SHEET

_HEAVIEST = 12  # flows


def summary(answer: Answer, bound: Goal | None) -> list[Figure]:
    """Return the figures for those who ran it. The page has `outcome` instead."""
    problem, fault = answer.problem, initial_fault(answer)
    figures = [Figure("Goal", answer.goal, verdict(answer, bound))]
    figures += [Figure("Warning", "", warning) for warning in problem.warnings]
    if answer.initial is not None:
        figures.append(
            Figure(
                "Goal before",
                problem.cost(answer.initial),
                f"that layout puts {fault}" if fault else "",
            )
        )
    return figures + savings(answer)


def assignment(answer: Answer, labels: tuple[Any, Any] | None = None) -> Section:
    """A row for each facility. `labels` of the facilities and locations replace their names."""
    problem = answer.problem
    facilities, locations = labels or (
        problem.facilities or range(problem.n),
        problem.locations or range(problem.n_locations),
    )

    if isinstance(problem, BlockProblem) and answer.blocks is not None:
        named = {problem.member: facilities} | block_columns(problem, answer.blocks, answer.initial)
        return _from_columns(ASSIGNMENT_SHEET, named)

    def places(permutation: np.ndarray) -> list[Any]:
        return [
            None if problem.location_name(place) is None else locations[place]
            for place in permutation.tolist()
        ]

    who, where = ("first", "second") if isinstance(problem, Matching) else ("facility", "location")
    columns = {who: facilities, where: places(answer.permutation)}
    if problem.capacities:
        columns["size"] = problem.capacities.sizes.tolist()
    if answer.initial is not None:
        before = places(answer.initial)
        for newcomer in answer.newcomers:
            before[newcomer] = None
        columns["before"], columns["moved"] = before, has_moved(answer).tolist()
    return _from_columns(ASSIGNMENT_SHEET, columns)


def _from_columns(title: str, columns: Mapping[str, Any]) -> Section:
    return Section(title, list(columns), list(map(list, zip(*columns.values(), strict=True))))


def sections(answer: Answer) -> list[Section]:
    found = [
        options.options(answer),
        options.differences(answer),
        assignment(answer),
        moves(answer),
        _locations(answer),
        rules(answer),
        unmet_wishes(answer)
        if occasion_of(answer.problem) is Occasion.SEATING
        else _heaviest_flows(answer),
    ]
    return [section for section in found if section]


def moves(answer: Answer) -> Section | None:
    return None if (steps := answer.steps) is None else steps_section(steps)


def steps_section(steps: list[MoveStep]) -> Section:
    rows = [
        [who, "(new)" if start is None else start, end, number, "" if k else step.saving]
        for number, step in enumerate(steps, 1)
        for k, (who, start, end) in enumerate(step.moves)
    ]
    note = "" if rows else "Nothing moves."
    if any(len({move[1:] for move in step.moves}) > 1 for step in steps):
        note = "Those in one step exchange places, so the first waits at a spare place meanwhile."
    return Section("Moves", ["facility", "from", "to", "step", "saves"], rows, note)


def rules(answer: Answer) -> Section | None:
    rows = [
        [*state[:3], "yes" if state.is_kept else "NO"]
        for state in answer.problem.rule_states(plan_of(answer))
    ]
    return Section("Rules", ["who", "rule", "distance", "kept"], rows) if rows else None


def _locations(answer: Answer) -> Section | None:
    problem = answer.problem
    if not problem.capacities:
        return None
    (facilities, locations), members = problem.names(), defaultdict(list)
    for facility, place in enumerate(answer.permutation.tolist()):
        members[place].append(facility)
    amounts = problem.loads(answer.permutation).tolist(), problem.capacities.capacity.tolist()
    rows = [
        [
            locations[k],
            load,
            capacity,
            facilities.some(_by_name(members[k], facilities), most=60, joint="; "),
        ]
        for k, (load, capacity) in enumerate(zip(*amounts, strict=True))
    ]
    headings = ["location", "load", "capacity", "facilities"]
    if problem.min_load is not None:
        headings.insert(2, "least")
        for row, least in zip(rows, problem.min_load.tolist(), strict=True):
            row.insert(2, least)
    return Section("Locations", headings, rows)


def _by_name(members: list[int], names: Names) -> list[int]:
    return sorted(members, key=lambda k: names[k].casefold().rjust(20 * names[k].isdecimal()))


def unmet_wishes(answer: Answer) -> Section:
    wishes, guests = wishes_of(answer.problem), answer.problem.names()[0]
    unmet = np.flatnonzero(~wishes.are_met(answer.permutation))
    unmet = unmet[np.argsort(-np.abs(wishes.weights[unmet]), kind="stable")]
    rows = [
        [guests[i], guests[j], "together" if weight > 0 else "apart", abs(weight)]
        for i, j, weight in zip(*(each[unmet].tolist() for each in wishes), strict=True)
    ]
    return Section(
        "Wishes not met", ["guest", "and", "wish", "weight"], rows, "" if rows else "All are met."
    )


def _heaviest_flows(answer: Answer) -> Section | None:
    problem = answer.problem
    if isinstance(problem, Matching):
        return None
    starts, ends, amounts = problem.flows.entries
    layouts = {"distance": plan_of(answer)}
    layouts = layouts if answer.initial is None else {"before": answer.initial} | layouts

    def lengths(places: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        return problem.ways(places, one, other)

    is_mutual = np.array_equal(problem.flows.at(ends, starts), amounts) and all(
        np.array_equal(lengths(places, starts, ends), lengths(places, ends, starts))
        for places in layouts.values()
    )
    listed = np.flatnonzero(starts < ends if is_mutual else starts != ends)
    kept = listed[np.argsort(-np.abs(amounts[listed]), kind="stable")[:_HEAVIEST]]
    if not len(kept):
        return None
    names = problem.names()[0]
    columns = [[names[k] for k in side[kept].tolist()] for side in (starts, ends)]
    columns.append(amounts[kept].tolist())
    columns += [lengths(places, starts[kept], ends[kept]).tolist() for places in layouts.values()]
    headings = ["from", "to", "flow", *["distance before"] * (len(layouts) - 1), "distance"]
    note = "Each of these flows goes both ways, and so counts twice in the goal." * is_mutual
    return Section("Heaviest flows", headings, list(map(list, zip(*columns, strict=True))), note)


def shown(cell: Any) -> str:
    if isinstance(cell, bool) or cell is None:
        return {True: "yes", False: "", None: "–"}[cell]
    return readable(cell, grouped=True) if isinstance(cell, int | float) else str(cell)

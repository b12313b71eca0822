"""Several answers side by side: the alternatives, or the choices from a front."""

from typing import Any

import numpy as np

from qapexp.handout.parts import Section
from qapexp.problem.answer import Answer, has_moved, plan_of
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.criteria import MOVES
from qapexp.problem.problem import Goal, Problem

Array = np.ndarray
_MOST_PLACES = 200  # facilities, up to which the table of a front says where each one is


def goals_by_name(problem: Problem, plan: Array) -> dict[str, Goal]:
    """Return the goal, or each criterion's, and the share of any layers."""
    if criteria := problem.criteria:
        return dict(zip(criteria.names, criteria.goals(plan), strict=True))
    kind = np.int64 if problem.is_integer else np.float64
    layers = enumerate(problem.all_layers if problem.layers else (), 1)
    return {"goal": problem.cost(plan)} | {
        f"layer {k}": each.cost(plan, kind).sum().item() for k, each in layers
    }


def options(answer: Answer) -> Section | None:
    if len(answer.alternatives) < 2 - bool(answer.front):
        return None
    rows: list[dict[str, Any]] = []
    for number, option in enumerate(answer.alternatives, 1):
        rows.append({"option": str(number), **goals_by_name(answer.problem, plan_of(option))})
        if option.steps is not None and MOVES not in rows[-1]:
            rows[-1][MOVES] = int(has_moved(option).sum())
        rows[-1]["not as in option 1"] = int(_differs(answer.alternatives[0], option).sum())
    if answer.initial is not None:
        today = {"option": "today", **goals_by_name(answer.problem, answer.initial)}
        rows.append(dict.fromkeys(rows[0], "") | today)
    return Section("Options", list(rows[0]), [list(row.values()) for row in rows])


def differences(answer: Answer) -> Section | None:
    if len(found := answer.alternatives) < 2:
        return None
    varies = np.flatnonzero(np.any([_differs(found[0], each) for each in found], axis=0)).tolist()
    names = answer.problem.names()[0]
    rows = [[names[i], *(_whereabouts(each, i) for each in found)] for i in varies]
    headings = ["facility", *(f"option {k}" for k in range(1, len(found) + 1))]
    same = answer.problem.n - len(varies)
    note = f"The other {same:,} stand alike in all options." * bool(same)
    return Section(
        "What differs",
        headings,
        rows,
        "Each is given by its centre. " * (answer.blocks is not None) + note,
    )


def front(answer: Answer) -> Section | None:
    """A row for each point. Its permutation can be given as `initial`."""
    if not (answer.front and (criteria := answer.problem.criteria)):
        return None
    has_places = answer.problem.n <= _MOST_PLACES
    rows = [
        [*goals, *[str(places.tolist()).replace(" ", "")] * has_places]
        for places, goals in answer.front
    ]
    return Section("Front", [*criteria.names, *["permutation"] * has_places], rows)


def _differs(one: Answer, other: Answer) -> Array:
    if one.blocks is None or other.blocks is None:
        return np.asarray(one.permutation != other.permutation)
    steps = np.abs(2 * (one.blocks - other.blocks)[:, :2] + (one.blocks - other.blocks)[:, 2:])
    return np.asarray(
        (steps > one.blocks[:, 2:]).any(axis=1) & (steps > other.blocks[:, 2:]).any(axis=1)
    )


def _whereabouts(option: Answer, i: int) -> Any:
    if option.blocks is None or not isinstance(option.problem, BlockProblem):
        name = option.problem.location_name(int(option.permutation[i]))
        return None if name is None else str(name)
    return ", ".join(f"{each:.4g}" for each in option.blocks[i, :2] + option.blocks[i, 2:] / 2)

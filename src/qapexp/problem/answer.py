"""An answer as its figures and hand-outs see it. `Result` is one."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from qapexp.problem.move_order import MoveStep
from qapexp.problem.problem import Goal, Problem


class Point(NamedTuple):
    """The best goal so far, at some moment of a run."""

    iteration: int
    seconds: float
    goal: Goal


class FrontPoint(NamedTuple):
    """An answer that no other beats on every criterion."""

    permutation: np.ndarray
    goals: tuple[Goal, ...]


class Answer(Protocol):
    @property
    def problem(self) -> Problem: ...

    @property
    def goal(self) -> Goal: ...

    @property
    def permutation(self) -> np.ndarray: ...

    @property
    def blocks(self) -> np.ndarray | None: ...

    @property
    def alternatives(self) -> Sequence["Answer"]: ...

    @property
    def front(self) -> Sequence[FrontPoint] | None: ...

    @property
    def initial(self) -> np.ndarray | None: ...

    @property
    def newcomers(self) -> tuple[int, ...]: ...

    @property
    def steps(self) -> list[MoveStep] | None: ...

    @property
    def saving(self) -> Goal | None: ...

    @property
    def solver(self) -> str: ...

    @property
    def iterations(self) -> int: ...

    @property
    def seconds(self) -> float: ...

    @property
    def curve(self) -> tuple[Point, ...]: ...

    @property
    def bound_curve(self) -> tuple[Point, ...]: ...


def initial_fault(answer: Answer) -> str | None:
    """Describe the first constraint that the initial layout breaks, or return None."""
    return None if answer.initial is None else answer.problem.breach(answer.initial)


def has_moved(answer: Answer) -> np.ndarray:
    """Mark the facilities that leave their place in the initial layout. No newcomer does."""
    moved = answer.permutation != (answer.permutation if answer.initial is None else answer.initial)
    moved[list(answer.newcomers)] = False
    return np.asarray(moved)


def plan_of(answer: Answer) -> np.ndarray:
    """Return what `Problem.cost` takes: the blocks of a floor or rows, or else the permutation."""
    return answer.permutation if answer.blocks is None else answer.blocks


def goal_without_moving(answer: Answer) -> Goal:
    """Return the goal of the plan itself, once the moves have been paid for."""
    paid = cost_of_moving(answer) or 0
    return answer.goal + paid if answer.problem.maximize else answer.goal - paid


def cost_of_moving(answer: Answer) -> Goal | None:
    """Return the part of the goal that `move_cost` has added, or None without one."""
    costs = answer.problem.presentation.move_costs
    return (
        None if costs is None or answer.initial is None else costs[has_moved(answer)].sum().item()
    )

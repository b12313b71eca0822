"""The answers that no other beats on every criterion, as the user gets them."""

import functools
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from qapexp.problem.answer import FrontPoint
from qapexp.problem.criteria import Criteria
from qapexp.problem.listing import goals_of
from qapexp.problem.pareto import hypervolume, unbeaten, well_spread
from qapexp.solvers.result import Result

Array = np.ndarray
USUAL_CHOICES = 5


class Front(Sequence[FrontPoint]):
    """A sequence of points, each with `permutation` and `goals`, from the best in the first goal.

    Attributes:
        names: Of the criteria, in the order of each point's `goals`.
        result: The run. Its own answer has the best sum of the goals, and its `alternatives` are a
            few well-spread points.
    """

    def __init__(self, criteria: Criteria, answers: Array, result: Result) -> None:
        self._criteria, self.names, self.result = criteria, criteria.names, result
        columns = [_goals(each, answers) for each in criteria.known]
        ranks = np.stack(
            [
                np.unique(c * s, return_inverse=True)[1]
                for c, s in zip(columns, criteria.signs, strict=True)
            ],
            axis=1,
        )
        kept = unbeaten(ranks)
        goals = zip(*(column[kept].tolist() for column in columns), strict=True)
        self._points = list(map(FrontPoint, answers[kept].astype(np.int64), goals))

    @overload
    def __getitem__(self, index: int) -> FrontPoint: ...

    @overload
    def __getitem__(self, index: slice) -> list[FrontPoint]: ...

    def __getitem__(self, index: int | slice) -> FrontPoint | list[FrontPoint]:
        return self._points[index]

    def __len__(self) -> int:
        return len(self._points)

    def __repr__(self) -> str:
        return f"Front({len(self):,} points for {', '.join(self.names)})"

    @property
    def _costs(self) -> Array:
        return np.asarray(np.array([point.goals for point in self], float) * self._criteria.signs)

    @functools.cached_property
    def _reference(self) -> Array:
        return self._criteria.reference()

    @property
    def reference(self) -> tuple[float, ...]:
        """Each criterion's worst goal among some random answers. It is the same in every run."""
        return tuple(self._reference.tolist())

    @property
    def hypervolume(self) -> float:
        """The area or volume between the front and `reference`. More is better."""
        return hypervolume(self._costs, self._reference * self._criteria.signs)

    def choices(self, count: int = USUAL_CHOICES) -> list[int]:
        """The indices of each criterion's best point, and of some well spread between them."""
        return well_spread(self._costs, count)

    def option(self, index: int) -> Result:
        """One point as a Result, to draw, to save, or to list its moves."""
        return self.result.with_answer(self[index].permutation)

    def plot(self) -> Any:
        """A Matplotlib figure of the front, with the choices and any `initial` marked."""
        return self.result.plot()

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the choices side by side, as `Result.save` does."""
        return self.result.save(path)


def _goals(problem: Any, answers: Array) -> Array:
    """Floats are rounded, so that the last digits of equal goals let neither beat the other."""
    is_few = len(answers) < problem.n**2 / 20 + 10
    goals = np.array(list(map(problem.cost, answers))) if is_few else goals_of(problem, answers)
    if problem.is_integer:
        return goals
    order = np.argsort(goals)
    is_new = np.diff(goals[order], prepend=-np.inf) > 1e-13 * np.abs(goals).max()
    goals[order] = goals[order][is_new][is_new.cumsum() - 1]
    return goals


def with_front(result: Result, found: list[Array], choices: int | None) -> Result:
    """Return the run's result with its front, and with some of that as its alternatives."""
    criteria, today = result.problem.criteria, result.initial
    assert criteria
    starts = [today] if today is not None and not result.problem.breach(today) else []
    front = Front(criteria, np.concatenate([[*starts, result.permutation], *found]), result)
    options = tuple(map(front.option, front.choices(choices or USUAL_CHOICES)))
    front.result = replace(result, front=front, alternatives=options)
    return front.result

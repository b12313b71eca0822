"""What a solver found."""

import functools
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qapexp.drawing.convergence import curves_figure
from qapexp.drawing.fronts import front_figure
from qapexp.drawing.pictures import picture_of
from qapexp.handout import content
from qapexp.handout.files import Handout, checked_path
from qapexp.handout.page import notebook_table
from qapexp.host.guest import filters_kept
from qapexp.problem.blocks.base import reading_order
from qapexp.problem.initial_layout import Move
from qapexp.problem.matching import Matching
from qapexp.problem.move_order import MoveStep, move_steps
from qapexp.problem.pair_rules import RuleState
from qapexp.problem.precision import guarantee, readable
from qapexp.problem.problem import Goal, Problem
from qapexp.problem.snapshot import has_same_goals, snapshot_of
from qapexp.records.trace import Trace
from qapexp.solvers.auto.plan import Plan
from qapexp.solvers.exact.bounds import cheap_bound, postponed_bound
from qapexp.solvers.exact.cubic_bounds import reaches
from qapexp.solvers.stop import Point

if TYPE_CHECKING:
    from qapexp.solvers.fronts.front import Front


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` found.

    Attributes:
        problem: What was solved, with any `move_cost` and `max_moves` in it.
        solver: Its name.
        seed: As given.
        device: The name of the device.
        goal: `problem.cost(permutation)`.
        permutation: Facility i is at location `permutation[i]`, from 0. Under capacities,
            locations may repeat.
        first_goal: The goal of the first answer.
        iterations: How many were made.
        best_iteration: The one that found `goal`.
        seconds: Everything but compiling.
        compile_seconds: The rest.
        stop_reason: iterations, evaluations, seconds, target, optimal, converged, returned,
            interrupted or trivial.
        kernel_seconds: The time in each stage.
        curve: An (iteration, seconds, goal) for each improvement.
        details: The solver's own counters.
        initial: The start that was given, or None. Each newcomer is at the best place left there.
        proved_bound: What the solver itself proved, or None. `bound` is at least as close.
        postponed_proof: Above 0 if `auto` left its attempt at a proof to `bound`, because the
            proof had still to be compiled on this machine.
        plan: What `auto` set out to do and why, which prints as a list. None for other solvers.
        bound_curve: As `curve`, for the bounds that the solver itself proved.
        trace: The slices of work of a run with `seconds`, by which `replay` repeats it. None if
            it cannot be replayed.
        evaluations: The candidates whose goal, or change of goal, was computed. None if the solver
            cannot count them.
        curve_evaluations: For each point of `curve`, the evaluations that had been made. Empty
            unless all of the run's work was counted.
        cpu_seconds: As `seconds`, but summed over all threads of this process and of any program
            that it ran. A GPU's time is not in it.
        overran: Whether the run went well beyond its budget, or had no answer within it.
        sittings: 1, and one more for each time that the run continued from its checkpoint.
        newcomers: The facilities that `initial` gave no location, by index.
        blocks: For a floor or rows, n × 4: each facility's left, bottom, width and height. `goal`
            is then `problem.cost(blocks)`, and `permutation` ranks them from the bottom left.
        alternatives: The Results that were asked for, from the best on. Under several criteria,
            a few well-spread points of the front. Otherwise empty.
        front: Under several criteria, the answers that no other beats. Otherwise None.
        runners_up: Other good answers that the run has kept, which need not differ much.
    """

    problem: Problem
    solver: str
    seed: int
    device: str
    goal: Goal
    permutation: np.ndarray
    first_goal: Goal
    iterations: int
    best_iteration: int
    seconds: float
    compile_seconds: float
    stop_reason: str
    kernel_seconds: dict[str, float]
    curve: tuple[Point, ...] = field(repr=False)
    details: dict[str, float] = field(repr=False)
    initial: np.ndarray | None = field(default=None, repr=False)
    proved_bound: Goal | None = field(default=None, repr=False)
    postponed_proof: float = field(default=0, repr=False)
    plan: Plan | None = field(default=None, repr=False)
    bound_curve: tuple[Point, ...] = field(default=(), repr=False)
    trace: Trace | None = field(default=None, repr=False)
    evaluations: int | None = None
    curve_evaluations: tuple[int, ...] = field(default=(), repr=False)
    cpu_seconds: float = 0.0
    overran: bool = False
    sittings: int = 1
    newcomers: tuple[int, ...] = field(default=(), repr=False)
    blocks: np.ndarray | None = field(default=None, repr=False)
    alternatives: tuple["Result", ...] = field(default=(), repr=False)
    front: "Front | None" = field(default=None, repr=False)
    runners_up: tuple[np.ndarray, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        vars(self)["_snapshot"] = snapshot_of(self.problem)

    @property
    def _solved(self) -> Problem:
        """The problem as it was solved, even if the user has changed it since."""
        snapshot = vars(self).get("_snapshot", self.problem)
        return self.problem if has_same_goals(self.problem, snapshot) else snapshot

    def with_answer(self, answer: np.ndarray) -> "Result":
        """Return the same run's result for another permutation, or for other blocks."""
        own = answer if self.blocks is None else reading_order(answer)
        blocks = None if self.blocks is None else answer
        return replace(
            self,
            goal=self._solved.cost(answer),
            permutation=own,
            blocks=blocks,
            alternatives=(),
            front=None,
        )

    @property
    def bound(self) -> Goal | None:
        """No assignment is better than this. None under capacities, or if the problem is too large.

        Without a proof, it is computed when first asked for, once for each problem.
        """
        return self.goal if self.proved else self.closest_bound(cheap_bound(self._solved))

    @property
    def optimal(self) -> bool:
        """Whether that is proved. For floats, nothing is better by more than 1e-9 of the goal."""
        return self.bound == self.goal

    @property
    def proved(self) -> bool:
        """Whether the solver itself proved the goal optimal. Unlike `optimal`, it takes no time."""
        return self.proved_bound is not None and reaches(self._solved, self.proved_bound, self.goal)

    def closest_bound(self, other: Goal | None) -> Goal | None:
        """Return the closer of the solver's own bound and another."""
        bounds = [bound for bound in (self._own_bound, other) if bound is not None]
        if any(reaches(self._solved, bound, self.goal) for bound in bounds):
            return self.goal
        return (min if self._solved.maximize else max)(bounds, default=None)

    @functools.cached_property
    def _own_bound(self) -> Goal | None:
        if not self.postponed_proof:
            return self.proved_bound
        return postponed_bound(self._solved, self.permutation, self.postponed_proof)

    @property
    def gap_percent(self) -> float | None:
        """How much worse than the best-known value, or None without one."""
        return self._solved.gap_percent(self.goal)

    @property
    def assignment(self) -> dict[str | int, str | int | None]:
        """Each facility's location, by name where there are names. None for an unmatched node."""
        facilities = self.problem.facilities or range(self.problem.n)
        places = map(self.problem.location_name, self.permutation.tolist())
        return dict(zip(facilities, places, strict=True))

    @property
    def mapping(self) -> dict[Any, Any]:
        """`assignment` with the source's own label objects, as `nx.relabel_nodes` wants them.

        A node without a partner is left out.
        """
        facilities, locations = (names.objects for names in self.problem.names())
        return {
            facility: locations[place]
            for facility, place in zip(facilities, self.permutation.tolist(), strict=True)
            if self.problem.location_name(place) is not None
        }

    @property
    def loads(self) -> np.ndarray:
        """The total size of the facilities at each location."""
        return self.problem.loads(self.permutation)

    @property
    def saving(self) -> Goal | None:
        """How much better the goal is than `initial`'s, after any `move_cost`.

        It can be negative only if `initial` breaks a pin or rule.
        """
        if self.initial is None:
            return None
        return (self._solved.cost(self.initial) - self.goal) * (-1 if self._solved.maximize else 1)

    @property
    def moves(self) -> list[Move] | None:
        """What changes from `initial`, as (facility, start, end), in the order of `steps`."""
        if (steps := self.steps) is None:
            return None
        return [move for step in steps[: len(steps) - len(self.newcomers)] for move in step.moves]

    @property
    def steps(self) -> list[MoveStep] | None:
        """The moves in an order that can be carried out, as (moves, saving).

        A step with several moves is a party, or an exchange, which needs a spare place meanwhile.
        Newcomers arrive last, with None as their start. The savings add up to `saving`.
        """
        return None if self.initial is None else list(self._steps)

    @functools.cached_property
    def _steps(self) -> list[MoveStep]:
        assert self.initial is not None
        (homes := self.initial.copy())[list(self.newcomers)] = -1
        return move_steps(self._solved, self.initial, self.permutation, homes)

    @property
    def rules(self) -> list[RuleState]:
        """Each pair rule as (who, rule, distance, is_kept), with its actual distance."""
        return self._solved.rule_states(self.permutation)

    @property
    def edges_kept(self) -> float | None:
        """For two graphs: the share of the edges of the one with fewer that meet an edge."""
        return (
            self.problem.edges_kept(self.permutation)
            if isinstance(self.problem, Matching)
            else None
        )

    @property
    def accuracy(self) -> float | None:
        """For two graphs with a `truth`: the share of its pairs that were found."""
        return (
            self.problem.accuracy(self.permutation) if isinstance(self.problem, Matching) else None
        )

    def to_frame(self) -> Any:
        """A pandas frame with a row for each facility, in the source's own labels.

        Its columns are `facility` and `location`, or `first` and `second` for two graphs. With
        capacities there is a `size` too, and with an `initial` there are `before` and `moved`.
        """
        import pandas

        facilities, locations = self.problem.names()
        table = content.assignment(self, (facilities.objects, locations.objects))
        has_gaps = any(cell is None for row in table.rows for cell in row)  # integers stay so
        return pandas.DataFrame(
            table.rows, columns=table.headings, dtype=object if has_gaps else None
        )

    @filters_kept()
    def plot(self) -> Any:
        """A Matplotlib figure of the layout, with `initial`'s beside it. It needs no pyplot.

        Without coordinates, the positions are estimated from the distances. Two graphs have no
        layout, nor have over 1,024 locations without coordinates, so they get the run's curve.
        """
        answer = replace(self, problem=self._solved)
        if self.front:
            return front_figure(answer)
        return picture_of(answer) or curves_figure(answer)

    @filters_kept()
    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the table as .csv, or the hand-out as a workbook (.xlsx) or a page (.html).

        The picture alone may be saved as .svg, and a floor or rows as .dxf for a CAD program.

        Returns:
            The path.

        Raises:
            QapError: If the name has another ending, or the file cannot be written.
        """
        file = checked_path(path)
        bound = self.bound if file.suffix.lower() in (".html", ".xlsx") else None
        Handout(replace(self, problem=self._solved), bound).save(file)
        return file

    def _repr_html_(self) -> str:
        """Return a notebook's table, with only the bound that is known already."""
        run = f"{self.solver}, {self.seconds:.2f} s, ended by: {self.stop_reason}"
        if self.gap_percent is not None:
            run += f", {self.gap_percent:.3f}% from the best known"
        bound = self.goal if self.proved else self.proved_bound
        return notebook_table(replace(self, problem=self._solved), bound, run)

    def __str__(self) -> str:
        gap = "" if self.gap_percent is None else f" (gap {self.gap_percent:.3f}%)"
        if verdict := "optimal" if self.proved else guarantee(self.goal, self.proved_bound):
            gap += f", {verdict},"
        return (
            f"{self.problem.name}: goal {readable(self.goal)}{gap} from {self.solver} "
            f"after {self.iterations:,} iterations in {self.seconds:.2f} s"
            + ", which overran its budget" * self.overran
            + "".join(f"\nwarning: {each}" for each in self.problem.warnings)
        )

"""Departments with areas on a rectangular floor."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from qapexp.errors import QapError, require_choice
from qapexp.problem.blocks.base import BlockProblem, flows_for, one_for_each
from qapexp.problem.blocks.obstacles import as_corners, disjoint, overlaps, remainder
from qapexp.problem.naming import pairs_of
from qapexp.problem.pair_rules import Spacing
from qapexp.problem.precision import readable
from qapexp.problem.problem import Amounts, Goal

Array = np.ndarray
LEAST_FILL = 0.75  # of a block with a notch, which its department must have
SLACK = 1e-6  # by which an area or a shape may be off, as a share


class FloorProblem(BlockProblem):
    """Give each department a rectangle of its area, so that the sum of flow × distance is least.

    Distances are between the centres of the blocks. Floor may be left free. A block may have a
    notch where it meets something blocked or placed, if the rest is one piece, has the
    department's area, and is at least three quarters of the block.

    Args:
        flow: n × n, as for `Problem`.
        areas: A list, or {department: area}. One that is placed needs none.
        floor: Its width and height. (0, 0) is its bottom left corner.
        max_aspect: The greatest long side over short side: one number, or one each. 0 is no limit.
        min_side: The least side, likewise.
        placed: Those that stay, as {department: (x, y, width, height)}, or (x, y) for a point.
        blocked: Rectangles that nobody may use, as [(x, y, width, height)].
        metric: "rectilinear" or "euclidean".
        pair_rules: As for `Problem`, but measured between nearest edges. "together" and "at most" 0
            both mean touching.
        name: For titles and reports.
        best_known: A goal to report the gap against.
        facilities: The departments' names.
        notices: What a reader assumed.

    Raises:
        QapError: If a number is wrong, a name is unknown, or the departments cannot fit.
    """

    kind, member = "the areas of a floor plan", "department"

    def __init__(
        self,
        flow: Any,
        areas: Amounts,
        floor: Sequence[float] | str,
        *,
        max_aspect: Amounts | None = None,
        min_side: Amounts | None = None,
        placed: Mapping[Any, Sequence[float]] | None = None,
        blocked: Iterable[Sequence[float]] | None = None,
        metric: str = "rectilinear",
        pair_rules: Iterable[Sequence[Any]] | None = None,
        name: str = "floor",
        best_known: Goal | None = None,
        facilities: Sequence[object] | None = None,
        notices: Sequence[str] = (),
    ) -> None:
        self._take(flows_for(flow, areas, facilities), name, best_known, notices)
        require_choice("metric", metric, ["rectilinear", "manhattan", "euclidean"])
        self.is_straight, self.floor, names = metric == "euclidean", _size(floor), self.names()[0]
        self.tolerance = 1e-8 * max(self.floor)
        self.max_aspect = one_for_each(max_aspect, "max_aspect", names)
        self.min_side = one_for_each(min_side, "min_side", names)
        pairs = pairs_of(
            {} if placed is None else placed,
            "placed must be as in {'Dock': (0, 0, 8, 5), 'Door': (9, 0)}.",
        )
        self.placed = {names.index(who): self._rectangle(where, str(who)) for who, where in pairs}
        if isinstance(blocked, str | Mapping) or not isinstance(blocked, Iterable | None):
            raise QapError("blocked must be a list of rectangles, as in [(10, 10, 1, 1)].")
        taken = [
            self._rectangle(each, "A blocked rectangle")
            for each in ([] if blocked is None else blocked)
        ]
        self.blocked = np.array(taken).reshape(-1, 4)
        self.movable = np.setdiff1d(np.arange(self.n), list(self.placed))
        self.areas = self._areas(one_for_each(areas, "areas", names))
        fixtures = np.array([*self.placed.values(), *self.blocked]).reshape(-1, 4)
        self.obstacles = disjoint(as_corners(fixtures), self.tolerance)  # by their corners
        taken_area = (self.obstacles[:, 2:] - self.obstacles[:, :2]).prod(axis=1).sum()
        self.usable_area = float(np.prod(self.floor) - taken_area)
        self._require_fit()
        self.take_rules(pair_rules)

    @property
    def free_area(self) -> float:
        """What is left of the floor once every department has its area."""
        return max(0.0, self.usable_area - float(self.areas[self.movable].sum()))

    def least_sides(self) -> Array:
        """Return the shortest side that each block may have, if it has no notch."""
        by_aspect = np.sqrt(self.areas / np.where(self.max_aspect, self.max_aspect, np.inf))
        return np.asarray(np.maximum(self.min_side, by_aspect))

    def spacing(self, blocks: Array, firsts: Array, seconds: Array) -> Spacing:
        one, other = as_corners(blocks[firsts]), as_corners(blocks[seconds])
        gaps = np.maximum(one[:, :2], other[:, :2]) - np.minimum(one[:, 2:], other[:, 2:])
        distances = self.length(*np.where(gaps > self.tolerance, gaps, 0).T)
        return Spacing(distances, distances, distances == 0)

    def misfit(self, blocks: Array) -> str | None:
        names, corners, free = self.names()[0], as_corners(blocks), self.movable
        for i, place in self.placed.items():
            if np.abs(blocks[i] - place).max() > self.tolerance:
                return f"{names.called(i)} away from where it is placed"
        outside = np.maximum(-corners[:, :2], corners[:, 2:] - self.floor).max(axis=1)
        for i in np.flatnonzero(outside > self.tolerance).tolist():
            return f"{names.called(i)} partly outside the floor"
        shared = overlaps(corners[free], corners[free]).min(axis=2) > self.tolerance
        for i, j in free[np.argwhere(np.triu(shared, 1))].tolist():
            both = np.r_[corners[[i, j], :2].max(axis=0), corners[[i, j], 2:].min(axis=0)]
            if remainder(both, self.obstacles, self.tolerance).pieces:
                return f"{names.called(i)} and {names.called(j)} on the same floor"
        meets = overlaps(corners, self.obstacles).min(axis=2) > self.tolerance
        for i in free.tolist():
            if fault := self._wrong_shape(i, corners[i], self.obstacles[meets[i]]):
                return f"{names.called(i)} {fault}"
        return None

    def _wrong_shape(self, i: int, corners: Array, obstacles: Array) -> str | None:
        short, long = sorted((corners[2:] - corners[:2]).tolist())
        area, pieces = (
            remainder(corners, obstacles, self.tolerance) if len(obstacles) else (short * long, 1)
        )
        if abs(area / self.areas[i] - 1) > SLACK:
            return f"on an area of {readable(area)}, instead of {readable(self.areas[i])}"
        if pieces > 1:
            return f"in {pieces} pieces"
        if area < LEAST_FILL * short * long * (1 - SLACK):
            return "in a block of which over a quarter is a notch"
        is_long = self.max_aspect[i] and long > short * self.max_aspect[i] * (1 + SLACK)
        if is_long or short < self.min_side[i] * (1 - SLACK):
            return f"in a block of {readable(long)} × {readable(short)}, which is too narrow"
        return None

    def facts(self) -> list[Any]:
        placed = sorted((i, place.tolist()) for i, place in self.placed.items())
        limits = self.areas, self.max_aspect, self.min_side
        return [self.floor, self.is_straight, *limits, placed, self.blocked]

    def _rectangle(self, given: Any, what: str) -> Array:
        try:
            numbers = np.array(given, np.float64)
        except (TypeError, ValueError):
            numbers = np.zeros(0)
        place = np.r_[numbers, 0, 0] if numbers.shape == (2,) else numbers
        if place.shape != (4,) or not np.isfinite(place).all() or place[2:].min() < 0:
            raise QapError(f"{what} needs x, y, width and height, or x and y, not {given!r}.")
        if max(*-place[:2], *(place[:2] + place[2:] - self.floor)) > self.tolerance:
            raise QapError(
                f"{what} at {', '.join(map(readable, place))} reaches outside the floor of "
                f"{self.floor[0]:g} × {self.floor[1]:g}. Give its bottom left corner and its size."
            )
        return place

    def _areas(self, stated: Array) -> Array:
        areas, names = stated.copy(), self.names()[0]
        if len(missing := self.movable[areas[self.movable] == 0]):
            raise QapError(f"There is no area for {names.some(missing)}. Give one, or a place.")
        for i, place in self.placed.items():
            areas[i] = place[2] * place[3]
            if stated[i] and abs(areas[i] / stated[i] - 1) > 1e-3:
                note = f"{names.called(i)} is placed on an area of {readable(areas[i])}"
                self.notices += (f"{note}, so its stated {readable(stated[i])} is not used.",)
        areas.setflags(write=False)
        return areas

    def _require_fit(self) -> None:
        names, held = self.names()[0], list(self.placed)
        corners = as_corners(np.array(list(self.placed.values())).reshape(-1, 4))
        for i, j in np.argwhere(
            np.triu(overlaps(corners, corners).min(axis=2) > self.tolerance, 1)
        ):
            raise QapError(f"{names.some([held[i], held[j]], joint=' and ')} overlap. Move one.")
        if (needed := float(self.areas[self.movable].sum())) > self.usable_area * (1 + SLACK / 10):
            rest = " that is neither blocked nor placed" * bool(len(self.obstacles))
            raise QapError(
                f"The departments need an area of {readable(needed, grouped=True)}, but the floor "
                f"of {self.floor[0]:g} × {self.floor[1]:g} has only "
                f"{readable(self.usable_area, grouped=True)}{rest}. Enlarge it, or shrink them."
            )
        most = self.areas / (LEAST_FILL if len(self.obstacles) else 1) * (1 + SLACK)
        for i, least in zip(self.movable.tolist(), self.least_sides()[self.movable], strict=True):
            if 0 < self.max_aspect[i] < 1:
                raise QapError(
                    f"max_aspect is {self.max_aspect[i]:g} for {names.called(i)}. It is the long "
                    "side over the short one, so give at least 1, or 0 for no limit."
                )
            if least**2 > most[i] or least > min(self.floor) * (1 + SLACK):
                raise QapError(
                    f"{names.called(i)} cannot have an area of {readable(self.areas[i])} and sides "
                    f"of at least {readable(least)} on a floor of {self.floor[0]:g} × "
                    f"{self.floor[1]:g}. Ease its max_aspect or min_side."
                )


def _size(floor: Any) -> tuple[float, float]:
    try:
        sides = re.split(r"\s*[x×*,]\s*", floor.lower()) if isinstance(floor, str) else floor
        width, height = map(float, sides)
    except (TypeError, ValueError):
        width = height = 0.0
    if not (0 < width < 1e100 and 0 < height < 1e100):
        raise QapError(f"The floor must be a width and a height, as in 60x40, not {floor!r}.")
    return width, height

"""Further flows: layers that add to the goal, and the criteria of a front.

Each is a flow, perhaps with distances of its own. A flow is a file, a table, a sheet of the
problem's workbook, or a column of its list of flows.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from qapexp.errors import QapError, suggest
from qapexp.problem.criteria import MOVES, with_criteria
from qapexp.problem.labels import Labels, extended, fold
from qapexp.problem.layers import layers_from, merged
from qapexp.problem.matrix import Matrix, with_size
from qapexp.problem.problem import Problem
from qapexp.problem.topology import Points
from qapexp.reading.documents import Bundle, open_document
from qapexp.reading.graphs.roles import as_flows
from qapexp.reading.parts import Parts, from_own_source, located, parsed, part_of, read_part
from qapexp.reading.source import Reading
from qapexp.reading.tables.ends import find_ends
from qapexp.reading.tables.grid import Grid, label
from qapexp.reading.tables.trimming import trimmed

_METRICS = {"euclidean": True, "rectilinear": False, "manhattan": False}  # whether it is straight


class FurtherFlow(NamedTuple):
    name: str
    flow: Any  # None for the problem's own
    distance: Any = None  # likewise


def entries_of(given: Any, key: str) -> list[FurtherFlow]:
    """Return the entries of a list, a mapping by name, or text such as `noise.csv:euclidean`."""
    if given is None:
        return []
    given = given.split(",") if isinstance(given, str) and not _is_file(given) else given
    if isinstance(given, Mapping):
        return [_entry(each, 0)._replace(name=str(name)) for name, each in given.items()]
    if not isinstance(given, list | tuple | str | os.PathLike):
        raise QapError(f"instance.{key} must be a list of files, sheets or columns.")
    listed = given if isinstance(given, list | tuple) else [given]
    return [_entry(each, number) for number, each in enumerate(listed, 1)]


def _entry(given: Any, number: int) -> FurtherFlow:
    if isinstance(given, str) and not _is_file(given) and "!" not in given:
        given = [each.strip() for each in given.split(":", 1)]
    is_pair = isinstance(given, list | tuple) and 0 < len(given) <= 2
    is_pair = is_pair and (isinstance(given, tuple) or isinstance(given[0], str | os.PathLike))
    flow, distance = (*given, None)[:2] if is_pair else (given, None)
    name = flow if isinstance(flow, str) else f"flow {number}"
    return FurtherFlow(
        Path(str(flow)).name.split(".")[0] if _is_file(flow) else name, flow, distance
    )


def _is_file(given: Any) -> bool:
    return isinstance(given, str | os.PathLike) and os.path.isfile(os.path.expanduser(given))


class FurtherFlows:
    def __init__(self, source: Any, layers: Any, criteria: Any, reading: Reading) -> None:
        self._source, self._reading = source, reading
        self._layers, self._criteria = (
            entries_of(layers, "layers"),
            entries_of(criteria, "criteria"),
        )
        if [each.name for each in self._criteria] == [MOVES]:
            self._criteria.insert(0, FurtherFlow("flow", None))
        for each in (*self._layers, *self._criteria):
            reading.also_read += [name for name in each[1:] if isinstance(name, str)]

    def first_flow(self) -> Any:
        """Return what stands for the problem's flow, if only the criteria name any."""
        named = [each.flow for each in self._criteria if not self._is_own(each)]
        is_sheet = named and isinstance(named[0], str) and self._sheet(named[0], "flow") is not None
        return (
            named[0]
            if named and (is_sheet or _is_file(named[0]) or not isinstance(named[0], str))
            else None
        )

    def read(self, parts: Parts) -> None:
        """Read the flows, and give the problem's own flow any facility that only they have."""
        self._criteria = self._criteria or entries_of(parts.pop("criteria", None), "criteria")
        if not (self._layers or self._criteria):
            return
        own = parts.get("flow") or parts.get("first")
        if own is None:
            raise QapError("Layers and criteria that name columns need instance.flow.")
        self._layers, self._criteria = (
            [
                each if self._is_own(each) else each._replace(flow=self._flow(each.flow, own))
                for each in entries
            ]
            for entries in (self._layers, self._criteria)
        )
        read = [each.flow for each in (*self._criteria, *self._layers) if not self._is_own(each)]
        uses_own = not self._criteria or any(
            self._is_own(e) and e.name != MOVES for e in self._criteria
        )
        first = self._as_flows(own, self._reading) if uses_own else read[0]
        names = tuple(name for each in read for name in each.rows or ())
        parts["flow" if "flow" in parts else "first"] = with_names(first, names)

    def added_to(self, problem: Problem) -> Problem:
        if self._layers:
            problem = self._with(problem, self._layers, keeps_own=True)
            problem.best_known = None
        if not self._criteria:
            return problem
        given = [
            MOVES if each.name == MOVES else self._with(problem, [each], not k)
            for k, each in enumerate(self._criteria)
        ]
        total = with_criteria(given, [each.name for each in self._criteria])
        total.name = problem.name
        return total

    def _with(self, problem: Problem, entries: Sequence[FurtherFlow], keeps_own: bool) -> Problem:
        """A problem's linear cost and its layers stay with its first criterion."""
        pairs = [
            (
                None if self._is_own(e) else with_names(e.flow, problem.facilities),
                self._distance(e.distance, problem),
            )
            for e in entries
        ]
        own, *further = layers_from(
            pairs, problem.all_layers[0], (problem.facilities, problem.locations)
        )
        kept = [own] if entries is self._layers else []
        first, *rest = merged([*kept, *further, *problem.layers * keeps_own])
        return problem.with_costs(*first, problem.linear if keeps_own else None, problem.name, rest)

    def _is_own(self, entry: FurtherFlow) -> bool:
        return entry.flow is None or (isinstance(entry.flow, str) and entry.flow in ("flow", MOVES))

    def _flow(self, given: Any, own: Any) -> Matrix:
        reading = self._reading
        if isinstance(given, Matrix):
            return given
        if not isinstance(given, str) or _is_file(given):
            return self._as_flows(from_own_source("flow", given, reading), reading)
        if (sheet := self._sheet(given, "flow")) is not None:
            return self._as_flows(sheet, reading)
        headings, ends = _headings(own, reading)
        if fold(given) not in map(fold, headings):
            raise QapError(
                f"'{given}' is no file, sheet or column of flows.{suggest(given, headings)}"
            )
        chosen = replace(reading.fresh(), columns={"flow": [*ends, given]})
        flows = self._as_flows(own, chosen)
        reading.adopt(chosen)
        return flows

    def _distance(self, given: Any, problem: Problem) -> Any:
        if isinstance(given, str) and given in _METRICS:
            if problem.coordinates is None:
                raise QapError(
                    f"A flow that goes by '{given}' distances needs instance.coordinates."
                )
            return Points(problem.coordinates, straight=_METRICS[given])
        if given is None:
            return None
        sheet = self._sheet(given, "distance") if isinstance(given, str) else None
        part = from_own_source("distance", given, self._reading) if sheet is None else sheet
        return read_part(part, "distance", self._reading)

    def _sheet(self, name: str, role: str) -> Any:
        if self._source is None or _is_file(name) or not _is_file(self._source):
            return None
        book = open_document(located(self._source), self._reading.fresh(), "source")
        sheet = name.partition("!")[0].strip("' ").lower()
        if not isinstance(book, Bundle) or sheet not in (each.lower() for each in book.names):
            return None
        return part_of(book, role, name, self._reading)

    @staticmethod
    def _as_flows(part: Any, reading: Reading) -> Matrix:
        return as_flows(parsed(part, "flow", reading), reading).square()


def with_names(matrix: Matrix, names: Labels | None) -> Matrix:
    """Return a matrix of flows with any of these facilities that it lacks, without any flow."""
    known = set(map(fold, matrix.rows or ()))
    if not matrix.rows or not (
        more := [*{fold(n): n for n in names or () if fold(n) not in known}.values()]
    ):
        return matrix
    rows = extended(matrix.rows, more)
    return replace(matrix, values=with_size(matrix.values, len(rows)), rows=rows, columns=rows)


def _headings(flows: Any, reading: Reading) -> tuple[list[str], list[str]]:
    """Return all the headings of a list of flows, and those of its two ends."""
    if not isinstance(flows, Grid):
        return [], []
    grid = trimmed(flows).without_blanks()
    headings, ends = list(map(label, grid.rows[0])), find_ends(grid)
    if chosen := reading.columns.get("flow"):
        return headings, chosen[:2]
    return (
        (headings, [headings[ends.start], headings[ends.end]]) if ends and ends.headed else ([], [])
    )

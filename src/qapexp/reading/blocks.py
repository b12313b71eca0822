"""Puts a floor or rows together from its parts, and reads today's plan for one."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError, suggest
from qapexp.problem.blocks.base import BlockProblem, flows_for
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.labels import fold, unique_labels
from qapexp.problem.matrix import Matrix
from qapexp.problem.problem import Goal
from qapexp.reading.arrays import parse_json
from qapexp.reading.departments import DepartmentTable
from qapexp.reading.graphs.roles import as_flows
from qapexp.reading.own_labels import with_objects
from qapexp.reading.pair_rules import RuleReader
from qapexp.reading.parts import Parts, from_own_source, parsed
from qapexp.reading.rules import stated_pair_rules
from qapexp.reading.solution import Verdict
from qapexp.reading.source import Reading, decode, read_bytes
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.parsed import listed

Array = np.ndarray
_OF_A_FLOOR = {"floor", "areas", "max_aspect", "min_side", "blocked", "metric"}
_OF_ROWS = {"rows", "lengths", "aisle", "clearance"}
_OF_BOTH = {"flow", "departments", "pair_rules", "facility_table", "best_known", "facilities"}


def asks_for_blocks(parts: Parts) -> bool:
    return bool(parts.keys() & ({"departments"} | _OF_A_FLOOR | _OF_ROWS) - {"metric"})


def block_problem(
    parts: Parts, source: Any, name: str, best_known: Goal | None, reading: Reading
) -> BlockProblem:
    """`source` is the flow as the user gave it."""
    is_floor = _is_floor(parts)
    flows = with_objects(as_flows(parsed(parts["flow"], "flow", reading), reading).square(), source)
    options = {key: parts[key] for key in parts.keys() & (_OF_A_FLOOR | _OF_ROWS)}
    rosters = []
    if "departments" in parts:
        table = _table(parts["departments"], "departments", flows.rows, reading)
        is_kept = ~table.blocked_rows()
        flows = _with_names(flows, table, is_kept)
        keys: Any = (
            np.array(table.names)[is_kept].tolist() if table.names[0] else range(flows.height)
        )
        options = (_floor_columns if is_floor else _row_columns)(table, keys, options)
        rosters = [
            replace(table.roster, body=table.roster.body.keep(np.flatnonzero(is_kept).tolist()))
        ]
    kind = FloorProblem if is_floor else RowProblem
    problem = kind(flows, **options, name=name, best_known=best_known)
    if isinstance(problem, FloorProblem) and not (
        problem.max_aspect.any() or problem.min_side.any()
    ):
        reading.notices.append(
            "No shape is limited, so blocks may be slivers. Set instance.max_aspect=3, say."
        )
    problem.take_rules(
        stated_pair_rules(problem, parts, RuleReader(problem.names()[0], lambda: rosters, reading))
    )
    problem.notices, problem.account = (*reading.notices, *problem.notices), tuple(reading.account)
    return problem


def _is_floor(parts: Parts) -> bool:
    is_floor, is_rows = "floor" in parts, bool(parts.keys() & {"rows", "lengths"})
    if is_floor == is_rows:
        raise QapError(
            "Departments need either instance.floor, as in 60x40, or instance.rows, as in 2."
        )
    for key in sorted(parts.keys() - _OF_BOTH - (_OF_A_FLOOR if is_floor else _OF_ROWS)):
        what = "a floor plan" if is_floor else "machines in rows"
        raise QapError(f"instance.{key} does not go with {what}. Leave it out.")
    if "flow" not in parts or not parts.keys() & {"departments", "areas", "lengths"}:
        raise QapError("A floor or rows need instance.flow and instance.departments.")
    return is_floor


def _table(source: Any, role: str, known: Any, reading: Reading) -> DepartmentTable:
    grid = source if isinstance(source, Grid) else from_own_source(role, source, reading)
    if not isinstance(grid, Grid):
        raise QapError(f"The {role} must be a table with headings, and a row for each department.")
    return DepartmentTable.of(grid, known, reading)


def _with_names(flows: Matrix, table: DepartmentTable, is_kept: Array) -> Matrix:
    """A department that only the table has joins without any flow."""
    origin, names = table.roster.origin, np.array(table.names)[is_kept].tolist()
    if table.names[0] and flows.rows:
        own = set(map(fold, unique_labels(names, origin, "row")))
        if missing := [name for name in flows.rows if fold(name) not in own]:
            spare = own - set(map(fold, flows.rows))
            hint = suggest(missing[0], [name for name in names if fold(name) in spare])
            raise QapError(
                f"{origin} has no row for {listed(missing)}. Use the flows' names.{hint}"
            )
    elif len(names) != flows.height:
        raise QapError(
            f"{origin} has {len(names)} departments, but {flows.origin} has {flows.height}."
        )
    return flows_for(flows, dict.fromkeys(names) if table.names[0] else None, None)


def _floor_columns(table: DepartmentTable, keys: Any, given: Parts) -> Parts:
    """A limit that was given as a key is for those whose cell is blank."""
    is_blocked, is_placed = table.blocked_rows(), table.placed_rows()
    if "area" not in table.columns and np.isnan(table.rectangles()[:, 2:]).all():
        raise table.missing("area")

    def by_name(values: Array, usual: Any = 0) -> dict[Any, float]:
        if not isinstance(usual, int | float):
            raise QapError(
                "Beside a table of departments, a limit is one number. Put others in a column."
            )
        return dict(zip(keys, np.where(np.isnan(values), usual, values)[~is_blocked], strict=True))

    areas = table.numbers("area")
    areas = np.where(np.isnan(areas), table.rectangles()[:, 2:].prod(axis=1), areas)
    limits = {
        key: by_name(table.numbers(key), given.get(key, 0)) for key in ("max_aspect", "min_side")
    }
    placed = zip(
        np.array(keys)[is_placed[~is_blocked]].tolist(), table.places(is_placed), strict=True
    )
    blocked = [*table.places(is_blocked), *_rectangles(given.get("blocked", ()), table.reading)]
    return given | limits | {"areas": by_name(areas), "placed": dict(placed), "blocked": blocked}


def _row_columns(table: DepartmentTable, keys: Any, given: Parts) -> Parts:
    if not table.columns.keys() & {"length", "width"}:
        raise table.missing("length")
    if table.blocked_rows().any():
        raise QapError(
            f"{table.roster.origin}: nothing can be blocked in a row. Use instance.floor."
        )
    return given | {
        "lengths": dict(zip(keys, np.nan_to_num(table.numbers("length", "width")), strict=True))
    }


def _rectangles(given: Any, reading: Reading) -> list[Any]:
    if isinstance(given, list | tuple | np.ndarray):
        return [given] if np.shape(given[:1]) == (1,) else list(given)
    table = _table(given, "blocked", None, reading)
    return list(table.places(np.ones(len(table.names), bool)))


def read_plan(problem: BlockProblem, given: Any, reading: Reading) -> Array:
    """Return today's blocks, from blocks, a mapping, a file, or for rows the machines' order."""
    path = Path(given).expanduser() if isinstance(given, str | os.PathLike) else None
    if path and path.suffix.lower() == ".json":
        return problem.checked(_stored_answer(path).get("blocks"))
    is_written_out = (
        isinstance(given, str) and re.search("[,|]", given) and not os.path.isfile(given)
    )
    if is_written_out and isinstance(problem, RowProblem):
        path, given = None, [re.findall(r"[^,\s](?:[^,]*[^,\s])?", row) for row in given.split("|")]
    if path or hasattr(given, "iloc"):
        given = _from_table(problem, _table(given, "initial", problem.facilities, reading.fresh()))
    if isinstance(given, Mapping):
        return _from_mapping(problem, given)
    is_listed = isinstance(given, list | tuple | range | np.ndarray) and len(given) > 0
    are_blocks = is_listed and [np.shape(row) for row in given] == [(4,)] * problem.n
    if isinstance(problem, RowProblem) and is_listed and not are_blocks:
        return _from_orders(problem, given)
    return problem.checked(given)


def check_plan(problem: BlockProblem, path: Path) -> Verdict:
    """Recompute the goal of a result.json, or of a table of blocks."""
    goal = problem.cost(blocks := read_plan(problem, path, Reading()))
    stated = _stored_answer(path).get("goal") if path.suffix.lower() == ".json" else None
    stated = stated if isinstance(stated, int | float) else None
    matches = stated is None or math.isclose(goal, stated, rel_tol=1e-7)
    return Verdict(blocks, goal, stated, "a list of blocks", matches)


def _stored_answer(path: Path) -> dict[str, Any]:
    record = parse_json(decode(read_bytes(path, sized=False), str(path), Reading()), str(path))
    return record if isinstance(record, dict) else {}


def _from_table(problem: BlockProblem, table: DepartmentTable) -> Any:
    rows = np.flatnonzero(~table.blocked_rows())
    names = [table.names[k] or int(k) for k in rows]
    if not isinstance(problem, RowProblem):
        return dict(zip(names, table.places(~table.blocked_rows()), strict=True))
    lines, along = (
        np.nan_to_num(table.numbers("row", "y")),
        np.nan_to_num(table.numbers("x", "position")),
    )
    if "row" in table.columns and lines.min() >= 1:  # so that a row may be empty
        levels = np.arange(1, min(lines.max(), 1001) + 1)
    else:
        levels = np.unique(lines)
    return [
        [names[k] for k in np.argsort(along, kind="stable") if lines[k] == level]
        for level in levels
    ]


def _from_mapping(problem: BlockProblem, given: Mapping[Any, Any]) -> Array:
    names = problem.names()[0]
    found: dict[int, Any] = dict(problem.placed) if isinstance(problem, FloorProblem) else {}
    found |= {
        names.index(who): (*place, 0, 0) if np.shape(place) == (2,) else place
        for who, place in given.items()
    }
    if missing := [i for i in range(problem.n) if i not in found]:
        raise QapError(f"Today's plan has no block for {names.some(missing)}. Add one.")
    return problem.checked([found[i] for i in range(problem.n)])


def _from_orders(problem: RowProblem, given: Any) -> Array:
    """One list of numbers gives each machine's position, as `result.permutation` does."""
    names = problem.names()[0]
    if isinstance(given[0], int | np.integer) and problem.rows == 1:
        given = (
            np.argsort(given).tolist()
            if sorted(map(str, given)) == sorted(map(str, range(problem.n)))
            else []
        )
    rows = given if all(isinstance(row, list | tuple | np.ndarray) for row in given) else [given]
    orders = [list(map(names.index, row)) for row in rows]
    if len(orders) > problem.rows or sorted(i for row in orders for i in row) != list(
        range(problem.n)
    ):
        raise QapError(
            f"Today's plan must list each of the {problem.n} machines once, in at most "
            f"{problem.rows} row(s), as in Saw,Mill|Drill,Pack."
        )
    return problem.blocks_of(orders)

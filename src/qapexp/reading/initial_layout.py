"""Reads the initial layout and the cost of leaving it, from text, files or Python objects."""

import copy
import difflib
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qapexp.errors import QapError, require_range, suggest
from qapexp.problem.blocks.base import BlockProblem
from qapexp.problem.capacities import without_series
from qapexp.problem.initial_layout import with_move_costs, with_move_limit
from qapexp.problem.matching import Matching
from qapexp.problem.matrix import check_cells
from qapexp.problem.naming import pairs_of
from qapexp.problem.problem import Problem
from qapexp.reading.blocks import read_plan
from qapexp.reading.parts import from_own_source
from qapexp.reading.places import parse_places, read_places
from qapexp.reading.solution import check_solution
from qapexp.reading.source import Reading, read_bytes
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.parsed import ParsedTable
from qapexp.reading.tables.parsed import listed as listed_names
from qapexp.reading.tables.quantities import parse_quantities

# Locations in the facilities' order, {facility: location}, such text, or a file.
Name = str | int
Layout = ArrayLike | list[int | None] | Mapping[str, Name] | Mapping[int, Name] | os.PathLike[str]
# One number for all, one for each facility, or a table of those.
MoveCost = float | str | os.PathLike[str] | Mapping[str, float] | Mapping[int, float]
_MISSPELT = 0.8  # the likeness of two names, from which on they may be one


def read_layout(problem: Problem, given: Any, reading: Reading | None = None) -> np.ndarray:
    """Return each facility's location in a `Layout`, or -1 for a newcomer. Or else its block."""
    (facilities, locations), reading = problem.names(), reading or Reading()
    if isinstance(problem, BlockProblem):
        return read_plan(problem, given, reading)
    homes = _homes(problem, given, reading)
    housed, newcomers = np.flatnonzero(homes >= 0), np.flatnonzero(homes < 0)
    if units := problem.capacities:
        present = replace(units, demands=units.demands[housed])
        if overload := present.breach(homes[housed], facilities, locations):
            raise QapError(f"The initial layout puts {overload}. Move some, or raise its capacity.")
    for shared in () if units else np.flatnonzero(np.bincount(homes[housed]) > 1)[:1]:
        both = facilities.some(np.flatnonzero(homes == shared))
        raise QapError(f"The initial layout has {both} at {locations[shared]}. Move one of them.")
    if len(newcomers):
        reading.notices.append(
            f"The initial layout has no location for {facilities.some(newcomers)}. Newcomers "
            "count as no moves, and the goal before has them at the best places that were left."
        )
    return homes


def _homes(problem: Problem, given: Any, reading: Reading) -> np.ndarray:
    locations = problem.names()[1]
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        if (path.exists() or ":" not in str(given)) and is_solution_file(path):
            return check_solution(problem, path).permutation
    # How its file was read is no part of the problem's notes.
    given = read_places(given, "initial", problem, reading.fresh())
    is_listed = isinstance(given, list | tuple) and len(given) > 0
    if is_listed and len(given) == problem.n and any(each is None for each in given):
        return _from_pairs(problem, dict(enumerate(given)), reading, by_index=True)
    if is_listed and all(isinstance(each, str) for each in given):
        given = [locations.index(name) for name in given]
    if isinstance(given, Mapping) or (
        isinstance(given, list) and given and type(given[0]) is tuple
    ):
        return _from_pairs(problem, given, reading)
    return _listed(problem, given)


def _from_pairs(
    problem: Problem, given: Any, reading: Reading, by_index: bool = False
) -> np.ndarray:
    facilities, locations = problem.names()
    pairs = pairs_of(given, "initial must map facilities to locations.")
    leavers = [] if by_index else facilities.strangers([facility for facility, _ in pairs])
    listed, gone = [-1] * problem.n, set(leavers)
    for facility, location in pairs:
        if location is None or (gone and facility in gone):
            continue
        row = facility if by_index else facilities.index(facility)
        named = location if isinstance(location, list) else [location]
        if len(named) != 1 or listed[row] >= 0:
            raise QapError(f"The initial layout must give {facilities[row]} exactly one location.")
        is_index = by_index and type(location) is int and 0 <= location < locations.count
        listed[row] = location if is_index else locations.index(named[0])
    places = np.array(listed)
    for facility, location in problem.fixed.items():
        places[facility] = location if places[facility] < 0 else places[facility]
    if isinstance(problem, Matching):  # `mapping` leaves out the nodes without a partner
        dummies = np.setdiff1d(np.arange(problem.partners, problem.n_locations), places)
        if len(dummies) == np.count_nonzero(places < 0):
            places[places < 0] = dummies
    newcomers = [facilities[k] for k in np.flatnonzero(places < 0).tolist()]
    _require_the_same_problem(list(map(str, leavers)), newcomers, problem.n - len(newcomers))
    if leavers:
        reading.notices.append(
            f"The initial layout lists {listed_names(leavers)}, which the problem does not have. "
            "The places of such leavers are free."
        )
    return places


def _require_the_same_problem(leavers: list[str], newcomers: list[str], known: int) -> None:
    """A misspelt name would pass for one who leaves and one who arrives."""
    if not known or min(len(leavers), len(newcomers)) > known:
        strange = f", and lists {listed_names(leavers)}" if leavers else ""
        raise QapError(
            f"The initial layout has no location for {listed_names(newcomers)}{strange}. Use the "
            "problem's names."
        )
    for leaver in leavers[:100]:
        alike = [name for name in newcomers[:1000] if _digits(name) == _digits(leaver)]
        for name in difflib.get_close_matches(leaver, alike, 1, _MISSPELT):
            raise QapError(
                f"No facility is named '{leaver}'. Did you mean {name}, which the initial layout "
                "lacks? Correct the name, or delete it there if they are two."
            )


def _digits(name: str) -> list[str]:
    return [letter for letter in name if letter.isdecimal()]


def _listed(problem: Problem, given: Any) -> np.ndarray:
    """Locations that repeat are let through, so that the refusal can name them."""
    with suppress(ValueError):  # ragged
        places = np.asarray(given)
        is_whole = places.shape == (problem.n,) and places.dtype.kind in "iu"
        has_names = problem.facilities or problem.locations
        if has_names and is_whole and places.min() >= 0 and places.max() < problem.n_locations:
            return places.astype(np.int64)
    return problem.checked(given)


def is_solution_file(path: Path) -> bool:
    """A .sln or a result.json, rather than a table of names."""
    if path.suffix.lower() in (".sln", ".json"):
        return path.suffix.lower() == ".sln" or b'"permutation"' in read_bytes(path, sized=False)
    lines = [
        line for line in read_bytes(path, sized=False).splitlines() if line.strip()[:1] not in b"#%"
    ]
    text = b"".join(lines)
    if text.translate(None, b"0123456789 \t,;.+-eE[]()"):
        return b'"permutation"' in text
    cells = (line.replace(b",", b" ").replace(b";", b" ").split() for line in lines)
    return len(lines) <= 2 or any(len(row) != 2 for row in cells)


def replanned(
    problem: Problem,
    homes: np.ndarray | None,
    move_cost: MoveCost | None,
    max_moves: int | None,
    reading: Reading,
) -> Problem:
    """Return the problem with the cost of moving, the limit on moves, and the notes on both."""
    for key, value in {"move_cost": move_cost, "max_moves": max_moves}.items():
        if value is not None and homes is None:
            raise QapError(f"{key} needs today's layout as initial.")
        if value is not None and isinstance(problem, BlockProblem):
            raise QapError(
                f"{key} counts moves between fixed locations, which a floor or rows lack. Leave it "
                "out. On a floor, place the departments that must stay."
            )
    if criteria := problem.criteria:
        if move_cost is not None:
            raise QapError("A front takes no move_cost. Make 'moves' one of its criteria instead.")
        problem = copy.copy(problem)
        problem.criteria = criteria.with_moves(homes)
    if homes is not None and move_cost is not None:
        check_cells(problem.n, problem.n_locations, "move_cost")
        problem = with_move_costs(problem, homes, _cost_of_each(problem, move_cost, reading))
    if homes is not None and max_moves is not None:
        require_range("max_moves", max_moves, 0, whole=True)
        problem = with_move_limit(problem, homes, int(max_moves))
    if notes := [each for each in reading.notices if each not in problem.notices]:
        problem = copy.copy(problem)
        problem.notices = (*problem.notices, *notes)
    return problem


def _cost_of_each(problem: Problem, cost: Any, reading: Reading) -> list[float]:
    cost = without_series(cost)
    is_file = isinstance(cost, str | os.PathLike) and Path(cost).expanduser().is_file()
    if isinstance(cost, str) and ":" in cost and not is_file:
        cost = {name: _number("".join(text)) for name, text in parse_places(cost, "move_cost")}
    elif (
        is_file
        or hasattr(cost, "iloc")
        or (isinstance(cost, str | os.PathLike) and Path(cost).suffix)
    ):
        cost = _from_table(problem, cost, reading)
    each = [cost] * problem.n
    if isinstance(cost, list | tuple | np.ndarray) and np.shape(cost) == (problem.n,):
        each = list(cost)
    if isinstance(cost, Mapping):
        facilities, each = problem.names()[0], [0] * problem.n
        for facility, amount in cost.items():
            each[facilities.index(facility)] = amount
    for amount in each:
        require_range("move_cost", amount, 0)
    return each


def _from_table(problem: Problem, source: Any, reading: Reading) -> Any:
    grid, facilities = from_own_source("move_cost", source, reading), problem.names()[0]
    if not isinstance(grid, Grid):
        return grid
    found = parse_quantities(
        grid, ParsedTable(grid.origin, "move_cost", reading), problem.facilities
    )
    if not found.names:
        if len(found.values) != problem.n:
            raise QapError(
                f"{grid.origin} has no names, so it needs {problem.n:,} costs of moving."
            )
        return found.values.tolist()
    costs = dict(zip(found.names, found.values.tolist(), strict=True))
    leavers = facilities.strangers(found.names)
    costs = {name: cost for name, cost in costs.items() if name not in leavers}
    missing = sorted(set(range(problem.n)) - set(map(facilities.index, costs)))
    if leavers and missing:
        hint = suggest(leavers[0], [facilities[k] for k in missing[:1000]])
        raise QapError(f"{grid.origin}: no facility is named '{leavers[0]}'.{hint}")
    if missing:
        reading.notices.append(f"{grid.origin} leaves out {facilities.some(missing)}, at no cost.")
    return costs


def _number(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text

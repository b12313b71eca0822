"""Reads the initial layout and the cost of leaving it, from text, files or Python objects."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qapexp.errors import QapError, require_range
from qapexp.problem.initial_layout import with_move_costs
from qapexp.problem.matching import Matching
from qapexp.problem.matrix import check_cells
from qapexp.problem.naming import pairs_of
from qapexp.problem.problem import Problem
from qapexp.reading.places import parse_places, read_places
from qapexp.reading.solution import check_solution
from qapexp.reading.source import Reading, read_bytes

# Locations in the facilities' order, {facility: location}, such text, or a file.
Name = str | int
Layout = ArrayLike | Mapping[str, Name] | Mapping[int, Name] | os.PathLike[str]
MoveCost = float | str | Mapping[str, float] | Mapping[int, float]  # for all, or for each facility


def read_layout(problem: Problem, given: Any, reading: Reading | None = None) -> np.ndarray:
    """Each facility's location, from a `Layout` or whatever the user gave as one."""
    facilities, locations = problem.names()
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        if (path.exists() or ":" not in str(given)) and _is_solution_file(path):
            return check_solution(problem, path).permutation
    given = read_places(given, "initial", problem, reading or Reading())
    if isinstance(given, list | tuple) and given and all(isinstance(each, str) for each in given):
        given = [locations.index(name) for name in given]
    if not isinstance(given, Mapping) and not (
        isinstance(given, list) and given and isinstance(given[0], tuple)
    ):
        return _without_sharing(problem, _listed(problem, given))
    listed = [-1] * problem.n
    for facility, location in pairs_of(given, "initial must map facilities to locations."):
        if location is None and isinstance(problem, Matching):
            continue
        row = facilities.index(facility)
        named = location if isinstance(location, list) else [location]
        if len(named) != 1 or listed[row] >= 0:
            raise QapError(f"The initial layout must give {facilities[row]} exactly one location.")
        listed[row] = locations.index(named[0])
    places = np.array(listed)
    for facility, location in problem.fixed.items():
        places[facility] = location if places[facility] < 0 else places[facility]
    if isinstance(problem, Matching):  # `mapping` leaves out the nodes without a partner
        dummies = np.setdiff1d(np.arange(problem.partners, problem.n_locations), places)
        if len(dummies) == np.count_nonzero(places < 0):
            places[places < 0] = dummies
    if (places < 0).any():
        missing = facilities.some(np.flatnonzero(places < 0))
        raise QapError(f"The initial layout has no location for {missing}. Add one.")
    return _without_sharing(problem, places)


def _listed(problem: Problem, given: Any) -> np.ndarray:
    """Locations that repeat are let through, so that the refusal can name them."""
    with suppress(ValueError):  # ragged
        places = np.asarray(given)
        is_whole = places.shape == (problem.n,) and places.dtype.kind in "iu"
        has_names = problem.facilities or problem.locations
        if has_names and is_whole and places.min() >= 0 and places.max() < problem.n_locations:
            return places.astype(np.int64)
    return problem.checked(given)


def _without_sharing(problem: Problem, places: np.ndarray) -> np.ndarray:
    facilities, locations = problem.names()
    for shared in () if problem.capacities else np.flatnonzero(np.bincount(places) > 1)[:1]:
        both = facilities.some(np.flatnonzero(places == shared))
        raise QapError(f"The initial layout has {both} at {locations[shared]}. Move one of them.")
    return places


def _is_solution_file(path: Path) -> bool:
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


def with_move_cost(problem: Problem, initial: np.ndarray | None, cost: MoveCost | None) -> Problem:
    """The problem in which leaving the initial location costs `cost`."""
    if cost is None:
        return problem
    if initial is None:
        raise QapError("move_cost needs today's layout as initial.")
    check_cells(problem.n, problem.n_locations, "move_cost")
    return with_move_costs(problem, initial, _cost_of_each(problem, cost))


def _cost_of_each(problem: Problem, cost: Any) -> list[float]:
    each = [cost] * problem.n
    if isinstance(cost, str) and ":" in cost:
        cost = {name: _number("".join(text)) for name, text in parse_places(cost, "move_cost")}
    if isinstance(cost, Mapping):
        facilities, each = problem.names()[0], [0] * problem.n
        for facility, amount in cost.items():
            each[facilities.index(facility)] = amount
    for amount in each:
        require_range("move_cost", amount, 0)
    return each


def _number(text: str) -> Any:
    try:
        return float(text)
    except ValueError:
        return text

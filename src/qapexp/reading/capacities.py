"""Sizes and capacities as users give them, matched to the facilities and the locations."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qapexp.errors import QapError, suggest
from qapexp.problem.capacities import balanced_capacity, sizes_of, without_series
from qapexp.problem.labels import Labels, extended, fold, objects_of, unique_labels
from qapexp.problem.matrix import Matrix, with_size
from qapexp.problem.naming import Names
from qapexp.reading.numbers import is_number, parse_numbers
from qapexp.reading.parts import Parts, from_own_source, is_left_out
from qapexp.reading.places import parse_places
from qapexp.reading.rosters import Roster
from qapexp.reading.rules import member_lists
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import Grid
from qapexp.reading.tables.headings import is_count
from qapexp.reading.tables.parsed import ParsedTable, listed
from qapexp.reading.tables.quantities import Quantities, parse_quantities


class Side(NamedTuple):
    """The flows with the sizes, or the distances with the capacities. Either may gain names."""

    matrix: Matrix
    amounts: Any  # in a form that `Problem` takes
    least: Any = None  # likewise, the least loads


def read_capacities(
    parts: Parts,
    flow: Matrix,
    distance: Matrix,
    reading: Reading,
    node_weights: np.ndarray | None = None,
) -> tuple[Side, Side]:
    imbalance = parts.get("imbalance")
    if imbalance is not None and "capacity" in parts:
        raise QapError(
            "instance.imbalance takes the place of a capacity. Give only one, or set "
            "instance.capacity=none to leave out a file's own."
        )
    facilities = _side(parts.get("sizes"), "sizes", flow, parts.get("facilities"), reading)
    locations = _side(parts.get("capacity"), "capacity", distance, parts.get("locations"), reading)
    if facilities.amounts is None and node_weights is not None:
        reading.notices.append(f"{flow.origin}: its nodes' weights are the facilities' sizes.")
        facilities = Side(flow, node_weights.tolist())
    if imbalance is not None:
        owners = Names(facilities.matrix.rows, facilities.matrix.height, "facility")
        each = balanced_capacity(sizes_of(facilities.amounts, owners), distance.height, imbalance)
        reading.account.append(f"instance.imbalance={imbalance}: each location holds {each:,}")
        locations = Side(distance, each)
    if "min_load" in parts:
        given = None if is_left_out("min_load", parts["min_load"]) else parts["min_load"]
        floors = _side(given, "min_load", locations.matrix, parts.get("locations"), reading)
        locations = Side(floors.matrix, locations.amounts, floors.amounts)
    elif locations.least is not None:
        reading.notices.append(
            "The table of capacities has a column of least loads, which every answer keeps. To go "
            "without, set instance.min_load=none."
        )
    for roster in member_lists(parts, facilities.matrix.rows):
        facilities = facilities._replace(
            matrix=_joined(roster, "sizes", facilities.matrix, reading)
        )
    if grid := parts.get("location_table"):
        roster = Roster.of(grid, locations.matrix.rows)
        locations = locations._replace(
            matrix=_joined(roster, "capacity", locations.matrix, reading)
        )
    return facilities, locations


def _joined(roster: Roster, role: str, matrix: Matrix, reading: Reading) -> Matrix:
    """Return the matrix with a table's names if it has none, or with any further facilities."""
    names = roster.names
    is_numbered = not matrix.rows and len(names or ()) != matrix.height
    if (
        not names
        or (is_numbered and all(map(str.isdecimal, names)))
        or (matrix.rows and role == "capacity")
    ):
        return matrix
    found = Quantities(roster.origin, np.zeros(len(names)), names)
    return _by_name(found, role, matrix, reading, is_whole=False).matrix


def _side(given: Any, role: str, matrix: Matrix, names: Any, reading: Reading) -> Side:
    """`names` are those that a file such as JSON lists apart from the matrix."""
    if given is None:
        return Side(matrix, None)
    given, least = _opened(given, role, reading), None
    if isinstance(names, list) and len(names) == matrix.height:
        if not isinstance(given, Grid | Mapping):
            return Side(matrix, given)
        matrix = matrix.named(names, "facilities" if role == "sizes" else "locations")
    if isinstance(given, Grid):
        found = parse_quantities(given, ParsedTable(given.origin, role, reading), matrix.rows)
        if found.names:
            side = _by_name(found, role, matrix, reading, is_whole=True)
            if found.least is None:
                return side
            floors = _by_name(
                found._replace(values=found.least), role, matrix, reading.fresh(), True
            )
            return side._replace(least=floors.amounts)
        given, least = found.values, found.least
    if isinstance(given, Mapping) and given and _has_names(given, matrix):
        keys = unique_labels(list(given), f"instance.{role}", "entry")
        found = Quantities(f"instance.{role}", np.array(list(given.values()), object), keys)
        return _by_name(found, role, matrix, reading, is_whole=False)
    if isinstance(given, Sequence | np.ndarray) and matrix.rows and not is_count(list(matrix.rows)):
        reading.notices.append(
            f"instance.{role} has no names, so it was taken in the order {listed(matrix.rows, 3)}."
        )
    return Side(matrix, given, least)


def _opened(given: Any, role: str, reading: Reading) -> Any:
    """Numbers, a mapping, or cells."""
    if isinstance(given, str) and not os.path.isfile(os.path.expanduser(given)):
        words = [word.strip() for word in given.strip("[] ").split(",")]
        if all(word and is_number(word) for word in words):
            numbers = _numbers(words, role)
            return numbers if len(numbers) > 1 or "[" in given else numbers[0]
        if ":" in given:
            pairs = [
                (name, "".join(text)) for name, text in parse_places(given, f"instance.{role}")
            ]
            names = unique_labels([name for name, _ in pairs], f"instance.{role}", "entry")
            return dict(zip(names, _numbers([text for _, text in pairs], role), strict=True))
    return from_own_source(role, without_series(given), reading)


def _numbers(words: list[str], role: str) -> list[float]:
    if "" in words:
        raise QapError(f"instance.{role}: write NAME:NUMBER, with commas between.")
    return list(parse_numbers(words, lambda _: f"instance.{role}", ",", Reading("point")).tolist())


def _has_names(given: Mapping[Any, Any], matrix: Matrix) -> bool:
    """Integers are indices, unless they are a graph's nodes. So are digits that name nothing."""
    if matrix.rows is None:
        return not all(str(key).isdecimal() for key in given)
    are_texts = all(isinstance(key, str) for key in given)
    if set(map(str, given)) <= set(matrix.rows):
        return are_texts or matrix.is_graph
    return are_texts and not all(key.isdecimal() for key in given)


def _by_name(
    found: Quantities, role: str, matrix: Matrix, reading: Reading, is_whole: bool
) -> Side:
    """A table `is_whole`: what it leaves out is worth a note."""
    assert found.names
    if matrix.rows is None:
        return _naming(found, found.names, matrix, reading)
    rows, exact = matrix.rows, set(matrix.rows)
    loose = {fold(name): name for name in rows}
    spelled = [name if name in exact else loose.get(fold(name), name) for name in found.names]
    amounts = dict(
        zip(unique_labels(spelled, found.origin, "row"), found.values.tolist(), strict=True)
    )
    strangers = [name for name in amounts if name not in exact]
    missing = [name for name in rows if name not in amounts]
    if strangers and (missing or role != "sizes"):
        what = "facility" if role == "sizes" else "location"
        raise QapError(
            f"{found.origin}: no {what} is named '{strangers[0]}'"
            + (f", and {listed(missing)} is not listed" if missing else "")
            + f". Use the same names throughout.{suggest(strangers[0], missing[:1000])}"
        )
    if strangers:
        reading.notices.append(f"{found.origin}: {listed(strangers)} joined in, without any flow.")
        own = dict(zip(spelled, objects_of(found.names), strict=True))
        rows = extended(rows, strangers, [own[name] for name in strangers])
        matrix = replace(
            matrix, values=with_size(matrix.values, len(rows)), rows=rows, columns=rows
        )
    if missing and role == "capacity" and matrix.is_graph:  # a network's junctions and switches
        reading.notices.append(f"{found.origin} leaves out {listed(missing)}, where nothing goes.")
        amounts |= dict.fromkeys(missing, 0)
    if missing and is_whole and role == "sizes":
        reading.notices.append(
            f"{found.origin} leaves out {listed(missing)}, whose size is then 1."
        )
    return Side(matrix, amounts)


def _naming(found: Quantities, names: Labels, matrix: Matrix, reading: Reading) -> Side:
    """The matrix has no names, and takes the list's."""
    if len(names) != matrix.height:
        raise QapError(
            f"{found.origin} lists {len(names):,} names, but {matrix.origin} has no names and "
            f"{matrix.height:,} rows. List one for each."
        )
    values = found.values
    if all(map(str.isdecimal, names)) and is_count(ordered := sorted(names, key=int)):
        values, names = values[np.argsort(list(map(int, names)))], tuple(ordered)
        if names[0] == "0":
            return Side(matrix, values.tolist())
    elif not matrix.origin.startswith("instance.topology=groups"):  # there, the order is no matter
        reading.notices.append(f"{found.origin}: its names were given to {matrix.origin} in order.")
    return Side(replace(matrix, rows=names, columns=names), values.tolist())

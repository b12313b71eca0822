"""Facilities with their locations, for rules and for today's layout: from text, files or sheets."""

import os
import re
from typing import Any

from qapexp.errors import QapError
from qapexp.problem.naming import Names
from qapexp.problem.problem import Problem
from qapexp.reading.numbers import is_blank
from qapexp.reading.parts import from_own_source
from qapexp.reading.source import Reading
from qapexp.reading.tables.grid import Grid, label, used
from qapexp.reading.tables.trimming import trimmed

Places = list[tuple[str, list[str]]]
_TICKS = {"x", "1", "y", "yes", "true", "ok", "✓", "✔"}
_SAVED_BESIDE = {"size", "before", "moved"}  # the further columns of `Result.save`
_NO_TICKS = {"0", "n", "no", "false"}
_HEADER_WITHIN = 100  # rows


def read_places(given: Any, role: str, problem: Problem, reading: Reading) -> Any:
    """Pairs of a facility and its locations. Mappings and pairs come back as they are."""
    if isinstance(given, str) and ":" in given and not os.path.isfile(os.path.expanduser(given)):
        return parse_places(given, role)
    if isinstance(given, str | os.PathLike) or hasattr(given, "iloc"):
        given = from_own_source(role, given, reading)
        if not isinstance(given, Grid | dict):
            return given.values != 0 if hasattr(given, "values") else given
    if not isinstance(given, Grid):
        return given
    facilities, locations = problem.names()
    places = _from_chart(given, facilities, locations)
    places = _from_list(given, facilities, locations, role) if places is None else places
    reading.account.append(f"{given.origin}: {role} locations, in {len(places):,} rows")
    return places


def parse_places(text: str, key: str) -> Places:
    """Return each facility's places from text such as `Paint:North|East,Office:South`."""
    entries = re.findall(r"(?:\[[^\]]*\]|[^,;])+", text.strip("{} "))
    places: Places = []
    for entry in filter(str.strip, entries):
        facility, colon, rest = entry.partition(":")
        if not colon and not places:
            raise QapError(f"{key}={text}: write FACILITY:LOCATION|LOCATION, with commas between.")
        names = [
            name.strip(" '\"")
            for name in re.split(r"[|,]", (rest if colon else entry).strip(" []"))
        ]
        places.append(
            (facility.strip(" '\"") if colon else places[-1][0], list(filter(None, names)))
        )
    return places


def _from_chart(grid: Grid, facilities: Names, locations: Names) -> Places | None:
    """A row for each facility and a column for each location, with ticks."""
    if not _may_be_a_chart(grid, facilities, locations):
        return None
    try:
        grid = trimmed(grid).without_blanks()
    except QapError:
        return None
    header, *rows = [list(map(label, row)) for row in grid.rows]
    marks = {cell.lower() for row in rows for cell in row[1:] if not is_blank(cell)}
    if not rows or not marks <= _TICKS | _NO_TICKS:
        return None
    whole = [header, *rows]
    is_mask = (len(whole), len(header)) == (facilities.count, locations.count) and len(header) > 2
    if is_mask and {cell for row in whole for cell in row} <= {"0", "1"}:
        header = ["", *(locations[k] for k in range(locations.count))]
        rows = [[facilities[k], *row] for k, row in enumerate(whole)]
    if header[0] in facilities or not any(name in locations for name in header[1:]):
        return None
    ticked = (
        [name for name, cell in zip(header[1:], row[1:], strict=True) if cell.lower() in _TICKS]
        for row in rows
    )
    return [(row[0], names) for row, names in zip(rows, ticked, strict=True)]


def _may_be_a_chart(grid: Grid, facilities: Names, locations: Names) -> bool:
    """Judge from the first rows, since finding the edges of a long list takes seconds."""
    top = [list(map(label, row)) for row in grid.rows[:_HEADER_WITHIN] if row]
    return any(
        len(row) >= max(3, locations.count)
        or (row[0] not in facilities and any(name in locations for name in row[1:]))
        for row in top
    )


def _from_list(grid: Grid, facilities: Names, locations: Names, role: str) -> Places:
    """A facility and one or more locations in each row."""
    places: Places = []
    turned = False
    heading = set(grid.rows[0][2:]) - {""} if grid.rows else set()
    width = 2 if heading and heading <= _SAVED_BESIDE else None
    for k, row in enumerate(each[:width] for each in grid.rows):
        is_plain = len(row) == 2 and facilities.has_exactly(row[0]) and row[0][:1] not in "#'"
        if is_plain and not turned and locations.has_exactly(row[1]):
            places.append((row[0], [row[1]]))
            continue
        cells = [label(cell).removeprefix("'") for cell in row if cell != ""]
        if not used(row) or cells[0].startswith("#"):
            continue
        if not places and not any(cell in facilities or cell in locations for cell in cells):
            turned = re.match("loc|bay|site|room", cells[0].lower()) is not None  # a heading
            continue
        facility, *rest = cells[::-1] if turned else cells
        names = [
            part.strip()
            for cell in rest
            for part in ([cell] if cell in locations else re.split("[|;,]", cell))
        ]
        if role == "initial" and names and facility not in facilities:  # it has left
            places.append((facility, names))
            continue
        try:
            facilities.index(facility)
            for name in names:
                locations.index(name)
        except QapError as error:
            raise QapError(f"{grid.place(k)}: {error}") from None
        if names:
            places.append((facility, names))
    if not places:
        raise QapError(f"{grid.origin} names no facility with a location. Use the problem's names.")
    return places

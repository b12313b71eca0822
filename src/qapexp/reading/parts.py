"""Finds the parts of a problem in files and in memory, each as a matrix or as cells."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qapexp.errors import QapError, suggest
from qapexp.problem.matrix import Matrix, as_matrix
from qapexp.reading import qaplib
from qapexp.reading.arrays import Json
from qapexp.reading.documents import (
    ASSIGNMENT_SHEET,
    GRAPH_ROLES,
    OPTIONAL_ROLES,
    Bundle,
    Text,
    account_for_sheets,
    damage_explained,
    find_parts,
    open_document,
)
from qapexp.reading.formats import bigrams
from qapexp.reading.formats.common import Document
from qapexp.reading.graphs.graph import Graph
from qapexp.reading.graphs.networkx_graphs import from_networkx, is_networkx, with_weights_alone
from qapexp.reading.graphs.roles import as_graph
from qapexp.reading.pair_rules import holds_rules
from qapexp.reading.source import Reading
from qapexp.reading.stacked import read_stacked
from qapexp.reading.tables.building import build, listed_distances
from qapexp.reading.tables.choosing import table_for
from qapexp.reading.tables.classify import parse_table
from qapexp.reading.tables.delimited import read_grid
from qapexp.reading.tables.grid import Grid, used
from qapexp.reading.tables.matrices import Shape
from qapexp.reading.tables.memory import from_memory, list_from_memory
from qapexp.reading.tables.parsed import Kind, ParsedTable
from qapexp.reading.tables.points import is_coordinate_list
from qapexp.reading.tables.trimming import trimmed
from qapexp.reading.tables.workbook import Workbook

TABLES = ("flow", "distance", "linear", "coordinates", "network")
RULES = ("allowed", "forbidden", "pair_rules", "facility_table", "location_table")
AMOUNTS = ("capacity", "sizes", "min_load")
_DEPARTMENTS = r"depart|machine|area|facilities"  # how the name of their sheet begins
# What the user typed beats a sheet that was only found by its name.
_OVERRULED_BY = {
    "distance": {"coordinates", "topology", "network"},
    "coordinates": {"topology"},
    "capacity": {"imbalance"},
}
Part = Matrix | Graph | Grid  # the last is still to be read
Parts = dict[str, Any]  # by role: a Part, names, rules or a number


def is_left_out(role: str, value: Any) -> bool:
    return role in OPTIONAL_ROLES and isinstance(value, str) and value == "none"


def read_part(part: Part, role: str, reading: Reading, shape: Shape = None) -> Matrix:
    """Read the matrix for any role but that of a graph or of flows."""
    found = parsed(part, role, reading, shape)
    if isinstance(found, Matrix):
        return found
    if role != "distance":
        raise QapError(f"{found.origin} is a graph, but instance.{role} needs a table.")
    if found.weights is None or len(found.tails) < found.n * (found.n - 1) // 2:
        raise QapError(
            f"{found.origin} is a graph, and does not give a distance for every pair. To use its "
            "shortest paths as the distances, give it as instance.network."
        )
    table = ParsedTable(found.origin, role, reading, kind=Kind.PAIRS)
    return listed_distances(found, table)


def parsed(part: Part, role: str, reading: Reading, shape: Shape = None) -> Matrix | Graph:
    return (
        accepted(parse_table(part, role, reading, shape), reading)
        if isinstance(part, Grid)
        else part
    )


def accepted(table: ParsedTable, reading: Reading) -> Matrix | Graph:
    built = build(table)
    reading.adopt(table.reading)
    return built


def read_graph(source: Any, role: str, reading: Reading) -> Graph:
    """Read a graph to match, with the same parsers as for flows."""
    with damage_explained(source if isinstance(source, str | os.PathLike) else role):
        return as_graph(parsed(from_own_source(role, source, reading), "graph", reading), reading)


def located(source: str | os.PathLike[str]) -> Path:
    """A file, or a name in QAPEXP_DATA."""
    path = Path(source).expanduser()
    if not isinstance(source, str) or os.path.exists(path):
        return path
    if not (found := qaplib.local_file(source)) and source.isalnum():
        hint = suggest(source, [*qaplib.catalogue(), *qaplib.local_names()])
        raise QapError(f"'{source}' is neither a QAPLIB instance nor a file.{hint}")
    return found or path


def from_one_file(source: str | os.PathLike[str], given: Parts, reading: Reading) -> Parts:
    """Takes from `given` whatever names a part of this file."""
    path = located(source)
    document = open_document(path, reading, "source")
    if isinstance(document, Graph) or (
        isinstance(document, Text) and document.named in ("edgelist", "baskets")
    ):
        raise QapError(
            f"{path} is a graph, and has no distances. Give it as instance.flow, with "
            "instance.distance, instance.coordinates or instance.topology, or as instance.first."
        )
    if isinstance(document, Bundle):
        return _from_bundle(document, given, reading)
    if isinstance(document, Text):
        parts = read_stacked(document.content, str(path), reading)
    elif len(getattr(document, "shape", [0] * 3)) != 3 or len(document) not in (2, 3):
        raise QapError(f"{path} holds one array. Give instance.flow and instance.distance.")
    else:
        roles = ("first", "second", "linear")
        parts = {role: as_matrix(m, str(path)) for role, m in zip(roles, document, strict=False)}
    if parts.keys() & {"areas", "lengths", "criteria"}:
        return parts
    order = [{"first": "flow", "second": "distance"}.get(role, role) for role in parts]
    reading.account.append(f"{path}: matrices without labels, for the {', then the '.join(order)}")
    return dict(parts)


def _from_bundle(bundle: Bundle, given: Parts, reading: Reading) -> Parts:
    def names_a_part(role: str, value: Any) -> bool:
        if not isinstance(value, str) or os.path.isfile(value) or is_left_out(role, value):
            return False
        are_numbers = role in AMOUNTS and not value.strip("0123456789.,[] ")
        is_written_out = "!" not in value and (":" in value or are_numbers)
        return role in (*TABLES, "departments") or (role in RULES + AMOUNTS and not is_written_out)

    chosen = {role: given.pop(role) for role in list(given) if names_a_part(role, given[role])}
    names = {role: name for role, name in find_parts(bundle, chosen).items() if role not in given}
    if has_blocks := bool(given.keys() & {"floor", "rows"}):
        names = {
            role: name for role, name in names.items() if role in ("flow", "pair_rules", *chosen)
        }
    if isinstance(bundle, Workbook):
        sites = names.pop("locations", None)  # a sheet of locations is a list of coordinates
        names = {
            role: name
            for role, name in names.items()
            if role in (*TABLES, *RULES, *AMOUNTS, "departments")
        }
        for name in (each for each in bundle.names if re.match(_DEPARTMENTS, each.lower())):
            if has_blocks and "departments" not in given:
                names.setdefault("departments", name)
            elif name not in names.values():
                reading.unread.append(bundle.get(name))
        if sites and "coordinates" not in names | given and _holds_coordinates(bundle.get(sites)):
            names["coordinates"] = sites
        for name in bundle.names if "pair_rules" not in names | given else ():
            if name.strip().lower() == "rules" and holds_rules(bundle.get(name)):
                names["pair_rules"] = name
    typed = {*given, *chosen}
    for role in (
        role for role, rivals in _OVERRULED_BY.items() if role not in typed and typed & rivals
    ):
        names.pop(role, None)
    if not {"capacity", "imbalance"} & {*names, *given} and "sizes" not in chosen:
        names.pop("sizes", None)  # alone, they limit nothing
    for role in ("flow", "distance"):
        others = (
            {"coordinates", "topology", "network", "floor", "rows"} if role == "distance" else set()
        )
        if not ({role, *others} & {*names, *given}):
            raise QapError(
                f"{bundle.origin}: nothing is named as the {role}. It has: "
                f"{', '.join(bundle.names)}. Choose with instance.{role}=NAME."
            )
    if isinstance(bundle, Workbook):
        found = {role: name for role, name in names.items() if role not in chosen}
        account_for_sheets(bundle, found, [*chosen.values(), *reading.also_read], reading)
    elif "linear" in names and "linear" not in chosen:
        reading.notices.append(f"{bundle.origin}: '{names['linear']}' was read as the linear cost.")
    parts = {role: part_of(bundle, role, name, reading) for role, name in names.items()}
    return {role: part for role, part in parts.items() if part is not None}


def _holds_coordinates(grid: Grid) -> bool:
    if not any(map(used, grid.rows)):
        return False
    return is_coordinate_list(trimmed(grid).without_blanks())


def part_of(bundle: Bundle, role: str, name: str, reading: Reading) -> Any:
    if isinstance(bundle, Workbook):
        grid = replace(
            bundle.get(name, reading.notices), named=reading.format if role in GRAPH_ROLES else None
        )
        return table_for(role, grid, reading, is_range="!" in name)
    value, origin = bundle.get(name), f"{bundle.origin}, key '{name}'"
    if role == "flow" and bigrams.are_counts(value):
        return bigrams.read(Document(json.dumps(value), origin, "letter-pair counts", reading))
    if value is None or role in (*TABLES, "first", "second"):
        return None if value is None else _from_object(role, value, origin, reading)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if role in ("facilities", "locations") and not isinstance(value, list):
        return None  # a count, not names
    return value


def _is_table(source: Any) -> bool:
    rows = source if isinstance(source, list | tuple) else ()
    has_names = any(
        isinstance(cell, str)
        for row in rows
        if isinstance(row, list | tuple | dict)
        for cell in row
    )
    return hasattr(source, "columns") or has_names


def _from_object(role: str, source: Any, origin: str, reading: Reading) -> Any:
    if is_networkx(source):
        return from_networkx(source, origin, reading)
    if role in (*AMOUNTS, "move_cost") and not _is_table(source):
        return source
    if (
        role == "pair_rules"
        and isinstance(source, list)
        and not any(isinstance(r, dict) for r in source)
    ):
        return source
    if role in GRAPH_ROLES:
        part, named = list_from_memory(source, origin, as_graph=role != "flow"), reading.format
    else:
        part, named = from_memory(source, origin), None
    return table_for(role, replace(part, named=named), reading) if isinstance(part, Grid) else part


def from_own_source(role: str, source: Any, reading: Reading) -> Any:
    if not isinstance(source, str | os.PathLike):
        return _from_object(role, source, role, reading)
    document = open_document(Path(source).expanduser(), reading, role)
    if isinstance(document, Graph):
        return document
    if isinstance(document, Text):
        text, lists = document.content, role in (*GRAPH_ROLES, "distance")
        text = with_weights_alone(text, str(source), reading) if lists else text
        grid = replace(read_grid(text, str(source), in_bulk=lists), named=document.named)
        return table_for(role, grid, reading)
    if not isinstance(document, Bundle):
        return _from_object(role, document, str(source), reading)
    if (
        isinstance(document, Json)
        and role not in (*TABLES, "first", "second")
        and role not in document.names
    ):
        return {name: document.get(name) for name in document.names}  # {facility: locations}
    shown = [n for n in document.names if n not in getattr(document, "hidden", ())]
    name = shown[0] if len(shown) == 1 else find_parts(document, {}).get(role)
    name = name or next((n for n in shown if n.lower() == "rules" and role == "pair_rules"), None)
    name = name or next((each for each in shown if each.lower() == role), None)
    name = name or next(
        (n for n in shown if role == "departments" and re.match(_DEPARTMENTS, n.lower())), None
    )
    name = name or (ASSIGNMENT_SHEET if role == "initial" and ASSIGNMENT_SHEET in shown else None)
    if name is None and role not in TABLES + RULES + AMOUNTS:
        raise QapError(
            f"{source} has several sheets or keys. Save the {role} in a file of its own."
        )
    if name is None:
        raise QapError(
            f"{source}: nothing is named as the {role}. It has: {', '.join(document.names)}. "
            f"Give the file as instance.path, and choose with instance.{role}=NAME."
        )
    if isinstance(document, Workbook) and len(document.names) > 1:
        hidden = "hidden " * (name in document.hidden)
        reading.notices.append(
            f"{source}: of its sheets, the {hidden}one named '{name}' is the {role}."
        )
    return part_of(document, role, name, reading)

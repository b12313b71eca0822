"""Recognises a file by its content, and finds each role's part in it."""

import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

from qapexp.errors import QapError
from qapexp.problem.matrix import MAX_SIZE, MAX_SPARSE_SIZE
from qapexp.reading import foreign
from qapexp.reading.arrays import NPY_MARK, Json, Npz, parse_json, read_npy, read_sparse
from qapexp.reading.recognition import read_if_graph
from qapexp.reading.source import Reading, decode, open_archive, read_bytes
from qapexp.reading.tables.parsed import listed
from qapexp.reading.tables.workbook import Workbook

ASSIGNMENT_SHEET = "Who goes where"  # in a hand-out, which can be the next initial layout
GRAPH_ROLES = ("flow", "first", "second", "network")
OPTIONAL_ROLES = ("linear", "capacity", "sizes", "min_load", "pair_rules")  # "none" leaves it out
_NEVER_GRAPHS = {"allowed", "forbidden", "initial", "move_cost", "capacity", "sizes", "min_load"}
_NEVER_GRAPHS |= {"pair_rules", "facility_table", "location_table", "departments", "blocked"}
Bundle = Workbook | Npz | Json  # a file of named parts

# Names of sheets and keys, in lower case and without punctuation or the word "matrix".
_NAMES = {
    "flow": r"f|a|w|arr0|weights?|fromto|(material)?flows?.*",
    "distance": r"d|b|arr1|dist|distances?.*",
    "linear": r"c|arr2|linear.*|(fixed|assignment|placement)?costs?",
    "coordinates": r"xy|coords?|coordinates?.*|positions?|points",
    "facilities": r"facilities|facilitynames|departments|labels|names",
    "locations": r"locations|locationnames|sites",
    "allowed": r"allowed(locations|places)?",
    "forbidden": r"forbidden(locations|places)?",
    "capacity": r"capacity|capacities",
    "sizes": r"sizes",
    "min_load": r"minloads?",
    "pair_rules": r"pairrules?",
    "best_known": r"bestknown",
}
_PLAIN = r"flows?|distances?|dist|fromto|coord.*|xy|locations|facilities"  # these need no note

_FURTHER = {
    "flow": r"rel(chart)?|relationships?|routings?|routes|bigrams?|orders?(lines)?|guests"
}  # if nothing above is found
_USES = {
    "flow": "read as the flow",
    "distance": "read as the distances",
    "coordinates": "read as the coordinates",
    "linear": "added as the cost of placing each facility at each location",
    "allowed": "read as the allowed locations",
    "forbidden": "read as the forbidden locations",
    "capacity": "read as what each location holds",
    "sizes": "read as the facilities' sizes",
    "min_load": "read as the least that each location holds",
    "pair_rules": "read as the pair rules",
}


class Text(NamedTuple):
    """A file of lists, tables or plain matrices."""

    content: str
    named: str | None  # its format, if the user or its suffix says


@contextmanager
def damage_explained(origin: object) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, ParseError, KeyError, NotImplementedError):
        raise QapError(f"{origin}: the archive is truncated or damaged. Save it again.") from None


def open_document(path: Path, reading: Reading, role: str) -> Any:
    """A bundle, an array or nested lists, a graph, or else a `Text`."""
    listed_role = role in GRAPH_ROLES  # a long edge list may start with a large count
    data, origin = read_bytes(path, sized=not listed_role), str(path)
    if data.startswith(NPY_MARK):
        return read_npy(io.BytesIO(data), origin, MAX_SPARSE_SIZE if listed_role else MAX_SIZE)
    if data.startswith(b"PK\x03\x04"):
        return _open_archive(data, origin)
    foreign.refuse_binary(data, path)
    text, named = decode(data, origin, reading), None
    if role not in _NEVER_GRAPHS:
        named = reading.format if listed_role or role == "source" else None
        if graph := read_if_graph(text, path, reading, named):
            return graph
    if named or not re.match(r"\s*(\{|\[\s*[\[{])", text):
        by_suffix = (
            "edgelist" if {".edges", ".edgelist", ".el", ".ncol"} & set(path.suffixes) else None
        )
        return Text(text, named or by_suffix)
    content = parse_json(text, origin)
    return Json(content, origin) if isinstance(content, dict) else content


def _open_archive(data: bytes, origin: str) -> Any:
    archive = open_archive(data, origin)
    if "xl/workbook.xml" in archive.namelist():
        return Workbook(data, archive, origin)
    if "format.npy" in archive.namelist():
        return read_sparse(data, origin)
    if not (arrays := Npz(archive, origin)).names:
        raise QapError(f"{origin} is neither .xlsx nor .npz. Unpack it, or save it as .xlsx.")
    return arrays


def find_parts(bundle: Bundle, chosen: dict[str, str]) -> dict[str, str]:
    """The sheet or key for each role: the user's choice, or else the one with a usual name."""
    plain = {name: re.sub(r"[\W_]|matrix", "", name.lower()) for name in bundle.names}
    patterns = dict(_NAMES)
    if {"f", "d"} <= set(plain.values()):  # the paper's letters, in which B is the linear cost
        patterns |= {"distance": "d", "linear": "b|" + patterns["linear"]}
    parts, hidden = dict(chosen), bundle.hidden if isinstance(bundle, Workbook) else set()
    for role, pattern in patterns.items():
        names = [n for n in plain if re.fullmatch(pattern, plain[n]) and n not in chosen.values()]
        names = [name for name in names if name not in hidden] or names
        if len(names) > 1 and role not in chosen:
            raise QapError(
                f"{bundle.origin}: it is ambiguous whether '{names[0]}' or '{names[1]}' holds the "
                f"{role}. Choose with instance.{role}, or rename one."
            )
        if names:
            parts.setdefault(role, names[0])
    for role, pattern in _FURTHER.items():
        names = [n for n in plain if re.fullmatch(pattern, plain[n]) and n not in hidden]
        if len(names) == 1 and role not in parts and names[0] not in parts.values():
            parts[role] = names[0]
    return parts


def account_for_sheets(
    book: Workbook, found: dict[str, str], chosen: Collection[str], reading: Reading
) -> None:
    """Says which sheets were `found` by a name that could mean something else, and which not."""
    used = {name.partition("!")[0].strip("' ").lower() for name in [*found.values(), *chosen]}
    unused = [name for name in book.names if name.strip().lower() not in used]
    visible = [name for name in unused if name not in book.hidden]
    for role, name in found.items():
        if name in book.hidden and visible:
            raise QapError(
                f"{book.origin}: the sheet '{name}' is hidden, unlike {listed(visible)}. Choose "
                f"the {role} with instance.{role}=NAME."
            )
        vague = not re.fullmatch(_PLAIN, re.sub(r"[\W_]|matrix", "", name.lower()))
        if role in _USES and (vague or name in book.hidden):
            reading.notices.append(
                f"{book.origin}: the {'hidden ' * (name in book.hidden)}sheet '{name}' was "
                f"{_USES[role]}. To choose another, set instance.{role}."
                + f" To go without, set instance.{role}=none."
                * (role in OPTIONAL_ROLES)
            )
    if unused:
        reading.notices.append(f"{book.origin}: the sheet {listed(unused)} was not read.")

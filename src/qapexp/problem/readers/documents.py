"""Recognises a file by its content, and finds each role's part in it."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from qapexp.errors import QapError
from qapexp.problem.readers.arrays import NPY_MARK, Json, Npz, parse_json, read_npy
from qapexp.problem.readers.source import Reading, decode, open_archive, read_bytes
from qapexp.problem.readers.workbook import Workbook

Bundle = Workbook | Npz | Json  # a file of named parts

# Names of sheets and keys, in lower case and without punctuation or the word "matrix".
_NAMES = {
    "flow": r"f|a|w|arr0|weights?|fromto|(material)?flows?.*",
    "distance": r"d|b|arr1|dist|distances?.*",
    "linear": r"c|arr2|linear.*|(fixed|assignment|placement)?costs?",
    "coordinates": r"xy|coords?|coordinates?.*|positions?|points",
    "facilities": r"facilities|facilitynames|departments|labels|names",
    "locations": r"locations|locationnames|sites",
    "best_known": r"bestknown",
}


@contextmanager
def damage_explained(origin: object) -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, ParseError, KeyError, NotImplementedError):
        raise QapError(f"{origin}: the archive is truncated or damaged. Save it again.") from None


def open_document(path: Path, reading: Reading) -> Any:
    """A bundle, an array or nested lists, or else text."""
    data, origin = read_bytes(path), str(path)
    if data.startswith(NPY_MARK):
        return read_npy(io.BytesIO(data), origin)
    if data.startswith(b"PK\x03\x04"):
        archive = open_archive(data, origin)
        if "xl/workbook.xml" in archive.namelist():
            return Workbook(data, archive, origin)
        if not (arrays := Npz(archive, origin)).names:
            raise QapError(f"{origin} is neither .xlsx nor .npz. Unpack it, or save it as .xlsx.")
        return arrays
    text = decode(data, origin, reading)
    if not re.match(r"\s*(\{|\[\s*[\[{])", text):
        return text
    content = parse_json(text, origin)
    return Json(content, origin) if isinstance(content, dict) else content


def find_parts(bundle: Bundle, chosen: dict[str, str]) -> dict[str, str]:
    """The sheet or key for each role: the user's choice, or else the one with a usual name."""
    plain = {name: re.sub(r"[\W_]|matrix", "", name.lower()) for name in bundle.names}
    patterns = dict(_NAMES)
    if {"f", "d"} <= set(plain.values()):  # the paper's letters, in which B is the linear cost
        patterns |= {"distance": "d", "linear": "b|" + patterns["linear"]}
    parts = dict(chosen)
    for role, pattern in patterns.items():
        names = [n for n in plain if re.fullmatch(pattern, plain[n]) and n not in chosen.values()]
        if len(names) > 1 and role not in chosen:
            raise QapError(
                f"{bundle.origin}: it is ambiguous whether '{names[0]}' or '{names[1]}' holds the "
                f"{role}. Choose with instance.{role}, or rename one."
            )
        if names:
            parts.setdefault(role, names[0])
    return parts

"""From a path to bytes and text: compression, encodings and size limits."""

import codecs
import gzip
import io
import itertools
import re
import unicodedata
import zipfile
import zlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qapexp.errors import QapError, suggest
from qapexp.problem.matrix import MAX_SIZE, check_size

MAX_BYTES = 2**30  # three matrices of the largest size, at 20 characters a number
_XML_ENCODING = re.compile(rb"""<\?xml[^>]*encoding=["']((?:iso-|windows-)[\d-]+)["']""", re.I)
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass
class Reading:
    """The user's answers to what files leave open, and what we tell them in return."""

    decimal: str | None = None  # "point" or "comma"
    encoding: str | None = None
    labels: bool | None = None  # whether a first row and column of numbers are labels
    totals: bool | None = None  # whether what adds up is a total
    columns: dict[str, list[str]] = field(default_factory=dict)  # a list's headings, by role
    rel_scale: dict[str, float] | None = None
    directed: bool | None = None
    format: str | None = None
    # Whether `format` may be for another file, so that it yields to plain evidence.
    several_graphs: bool = False
    takes_node_weights: bool = False  # as the facilities' sizes
    notices: list[str] = field(default_factory=list)
    account: list[str] = field(default_factory=list)  # what was plain enough to need no note
    units: dict[str, str] = field(default_factory=dict)  # the heading of the amounts, by role
    also_read: list[str] = field(default_factory=list)  # sheets of further flows
    unread: list[Any] = field(default_factory=list)  # sheets that seem to be about the facilities

    def fresh(self) -> "Reading":
        """Return a copy with the same settings, and without any notices yet."""
        return replace(self, notices=[], account=[])

    def adopt(self, other: "Reading") -> None:
        self.notices += [notice for notice in other.notices if notice not in self.notices]
        self.account += other.account


def check_bytes(size: int, origin: str) -> None:
    if size > MAX_BYTES:
        raise QapError(
            f"{origin} holds over {MAX_BYTES >> 30} GiB, "
            f"more than a problem within the limit of n = {MAX_SIZE:,} needs."
        )


def read_bytes(path: Path, sized: bool = True) -> bytes:
    """`sized` says that a lone number on the first line is n."""
    try:
        check_bytes(path.stat().st_size, str(path))
        with path.open("rb") as file:
            head = file.read(4096)
            if sized:
                _check_header(head, path)
            # In pieces, as a pipe's size is unknown, and one read would reserve the whole limit.
            pieces = itertools.islice(iter(lambda: file.read(2**20), b""), MAX_BYTES >> 20)
            data = b"".join([head, *pieces])
        return _unpack(data, path) if data.startswith(b"\x1f\x8b") else data
    except FileNotFoundError:
        siblings = [p.name for p in path.parent.glob("*")] if path.parent.is_dir() else []
        hint = suggest(path.name, siblings)
        raise QapError(f"{path}: no such file.{hint if 'mean' in hint else ''}") from None
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise QapError(f"{path}: the gzip data is truncated or damaged. Copy it again.") from None
    except OSError as error:
        raise QapError(f"{path}: {error.strerror or error}.") from None


def _check_header(head: bytes, path: Path) -> None:
    if size := re.match(rb"\s*(\d{1,30})[ \t]*\r?\n\s*\S+[ \t]+\S", head):
        check_size(int(size[1]), f"{path}, header")


def _unpack(data: bytes, path: Path) -> bytes:
    check_bytes(int.from_bytes(data[-4:], "little") if _whole(data) else 0, str(path))
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        _check_header(file.read(4096), path)
        while file.read(2**20):  # measure first, keeping nothing
            check_bytes(file.tell(), str(path))
    return gzip.decompress(data)


def _whole(data: bytes) -> bool:
    """Whether gzip's size field is believable: in a truncated file it is noise."""
    return int.from_bytes(data[-4:], "little") <= 1100 * len(data) < 2**32


def open_archive(data: bytes, origin: str) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile:
        raise QapError(f"{origin}: the archive is truncated or damaged. Save it again.") from None
    for member in archive.infolist():
        check_bytes(member.file_size, f"{origin}: {member.filename}")
    return archive


def decode(data: bytes, origin: str, reading: Reading) -> str:
    """Text with \\n line ends and no byte-order mark."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), reading.encoding)
    if not encoding and (declared := _XML_ENCODING.match(data)):
        encoding = declared[1].decode()
    if not encoding and data[:200].count(0) > len(data[:200]) // 4:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise QapError(f"Unknown encoding '{encoding}'. Try cp1250, cp1252 or utf-8.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise QapError(f"{origin}, byte {error.start}: this is not {encoding} text.") from None
        text, guess = _legacy(data)
        reading.notices.append(
            f"{origin} is not UTF-8, and was read as {guess}. "
            "If names look wrong, set instance.encoding, for example to cp1250."
        )
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise QapError(f"{origin} is not a format that qapexp reads. Save it as .csv or .xlsx.")
    if not text or text.isspace():
        raise QapError(f"{origin} is empty.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _legacy(data: bytes) -> tuple[str, str]:
    """The likeliest reading of text that is not UTF-8, and its name. Numbers read alike in all."""
    text = data.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if 2 * len(stray.findall(text)) < len(re.findall(r"[^\x00-\x7f]", text)):
        mended = stray.sub(lambda c: bytes([ord(c[0]) & 0xFF]).decode("cp1252", "replace"), text)
        return mended, "UTF-8 with stray Windows-1252 characters"
    if re.search(rb"[\x80-\xff]{4}", data):  # whole words, so not a Latin alphabet
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][^,;\t\r\n]*", data)[:2000])
        if match := from_bytes(words, cp_isolation=["cp1251", "gbk", "cp932", "cp949"]).best():
            return data.decode(match.encoding, errors="replace"), match.encoding
    return data.decode("cp1252", errors="replace"), "Windows-1252"

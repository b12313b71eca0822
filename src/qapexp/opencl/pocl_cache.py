"""Removes damaged files from PoCL's cache. PoCL would abort the process on loading one."""

import os
import struct
import sys
from contextlib import suppress
from pathlib import Path

from qapexp.host.caches import home_cache


def remove_damaged_binaries() -> None:
    """They are left by a crash or a full disk, and PoCL builds whatever is missing again."""
    for folder, _, names in os.walk(os.environ.get("POCL_CACHE_DIR") or home_cache("pocl")):
        for name in names:
            with suppress(OSError):
                if name.endswith((".so", ".bc")) and not _is_whole(file := Path(folder, name)):
                    file.unlink()


def _is_whole(file: Path) -> bool:
    if file.name.startswith("tempfile"):  # some process may still be writing it
        return True
    with file.open("rb", buffering=0) as opened:
        head, size = opened.read(64), os.fstat(opened.fileno()).st_size
    if len(head) < 64 or not any(head[:4]):
        return False
    if head.startswith(b"\x7fELF\2\1"):  # its table of sections comes last
        offset, each, count = struct.unpack_from("<Q10xHH", head, 40)
        return bool(size >= offset + each * count)
    if head.startswith(b"BC\xc0\xde"):  # LLVM's bitcode is a row of blocks that give their lengths
        with file.open("rb") as opened:
            at = 4
            while at + 8 <= size:
                opened.seek(at + 4)
                at += 8 + 4 * int.from_bytes(opened.read(4), "little")
        return at == size
    return sys.platform != "linux" or head.startswith(b"\x7fELF")  # others have other formats

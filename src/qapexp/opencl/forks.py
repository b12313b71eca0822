"""A driver's threads do not survive fork(), so a launch in the child would wait for ever.

It is enough that the parent has listed the platforms, be it through us or by its own code.
"""

import functools
import os
import re
from pathlib import Path

from qapexp.errors import QapError

REASON = "OpenCL cannot be used after fork()"
ADVICE = "start worker processes with multiprocessing.get_context('spawn'), or use joblib"
_FORKED_WITHOUT_EXEC = 0x40  # among the flags in /proc/PID/stat
_DRIVER = re.compile(r"/lib(?!OpenCL\b)[\w-]*(?:ocl|opencl|OpenCL|igdrcl)[^/\s]*$", re.MULTILINE)
_owner: int | None = None


def claim_drivers() -> None:
    """Call before they are loaded."""
    global _owner
    _owner = _owner or (os.getppid() if is_inherited() else os.getpid())


def is_inherited() -> bool:
    return _owner != os.getpid() if _owner else _loaded_by_parent(os.getpid())


def refuse_forked() -> None:
    if is_inherited():
        raise QapError(f"{REASON}. Use device=auto, or {ADVICE}.")


@functools.cache
def _loaded_by_parent(pid: int) -> bool:
    """Whether this process was forked from one that had loaded a driver.

    Only Linux tells, and only there do workers fork by default.
    """
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        if not flags & _FORKED_WITHOUT_EXEC or not _has_driver("self"):
            return False
    except OSError:
        return False
    try:  # this process may have loaded it by itself, but an orphan cannot show that
        return _has_driver(os.getppid()) or _program("self") != _program(os.getppid())
    except OSError:
        return True


def _has_driver(process: int | str) -> bool:
    return bool(_DRIVER.search(os.fsdecode(Path(f"/proc/{process}/maps").read_bytes())))


def _program(process: int | str) -> bytes:
    return Path(f"/proc/{process}/cmdline").read_bytes()

"""Other processes that compile a part of qapexp, and leave it in the caches on disk."""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device, list_devices

_begun: dict[tuple[int, str], "subprocess.Popen[bytes] | None"] = {}  # by our process id, and part
_per_thread = threading.local()


def command_for(part: str, device: Device) -> list[str]:
    handles = [] if device.sequential else [each.handle for each in list_devices()]
    name = str(handles.index(device.handle)) if handles else "sequential"
    return [sys.executable, "-P", "-m", "qapexp.solvers.ahead", part, name, device.layout]


def environment() -> dict[str, str]:
    """Return the variables under which another Python finds the modules that this one does."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}


def begin(part: str, device: Device) -> None:
    """Have a part compiled meanwhile. That process ends when this one does, at the latest."""
    if (key := (os.getpid(), part)) in _begun:
        return
    _begun[key], nowhere = None, subprocess.DEVNULL
    with suppress(OSError):  # then the next run compiles it by itself
        _begun[key] = subprocess.Popen(
            command_for(part, device),
            stdin=nowhere,
            stdout=nowhere,
            stderr=nowhere,
            env=environment(),
        )


def may_leave_out(part: str) -> bool:
    """Only one run in a process goes without a part. Any later one waits for it."""
    return (os.getpid(), part) not in _begun and not getattr(_per_thread, "is_patient", False)


@contextmanager
def patiently() -> Iterator[None]:
    """Have runs wait for all their parts, as those must that are to be compared."""
    _per_thread.is_patient = True
    try:
        yield
    finally:
        _per_thread.is_patient = False


def at_work() -> list["subprocess.Popen[bytes]"]:
    ours = (process for (owner, _), process in list(_begun.items()) if owner == os.getpid())
    return [process for process in ours if process and process.poll() is None]


def wait_for_all() -> None:
    for process in at_work():
        with compiling("further searches"):
            process.wait()


@atexit.register
def _end_all() -> None:
    for process in at_work():
        process.kill()  # each function that it has finished is in the cache
        process.wait()

"""Whether a job had its device to itself, which decides if its timings can be compared."""

import getpass
import hashlib
import os
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qapexp.host.processes import is_alive, this_process
from qapexp.opencl.devices import Device


@contextmanager
def watching_device(device: Device) -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether another of this user's jobs has used the device too.

    Each job keeps a file in a folder of this host, and a newcomer marks the files it finds.
    """
    # Sequential and OpenCL CPU jobs compete for the same cores.
    hardware = "cpu" if device.kind in ("cpu", "sequential") else device.name
    owner = [socket.gethostname(), hardware, os.environ.get("CUDA_VISIBLE_DEVICES", "")]
    owner.append(str(os.getuid()) if hasattr(os, "getuid") else getpass.getuser())
    name = hashlib.sha256(repr(owner).encode()).hexdigest()[:16]
    folder = Path(tempfile.gettempdir()) / f"qapexp-{name}"
    mine = folder / this_process()
    with suppress(OSError):  # a job must not fail for want of this note
        folder.mkdir(mode=0o700, exist_ok=True)
        mine.write_text("")
        for other in set(folder.iterdir()) - {mine}:
            if is_alive(other.name):
                mine.write_text("shared")
                with suppress(FileNotFoundError), other.open("r+") as file:
                    file.write("shared")
            else:
                other.unlink(missing_ok=True)
    try:
        yield lambda: mine.exists() and mine.stat().st_size > 0
    finally:
        with suppress(OSError):
            mine.unlink()

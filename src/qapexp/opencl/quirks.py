"""Driver workarounds, so that the rest of the code can assume the specification."""

import functools
import importlib.metadata
import os
import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from platformdirs import user_cache_dir

from qapexp.errors import QapError
from qapexp.host.caches import has_room, home_cache, redirect_cache
from qapexp.host.cores import limit_threads, usable_cores
from qapexp.moved import forwarding
from qapexp.opencl.forks import claim_drivers
from qapexp.opencl.pocl_cache import remove_damaged_binaries

if not TYPE_CHECKING:  # for the released `refuse_forked`
    __getattr__ = forwarding(__name__)

# Limits that every device from the cheapest GPU up can meet. PoCL does not check the first.
MAX_LOCAL_BYTES = 32 * 1024
MAX_GROUP = 256

_EMULATORS = re.compile("emulat|simulat|oclgrind|llvmpipe|swiftshader|basic render", re.I)
_POCL = "Portable Computing Language"


def load_driver() -> Any:
    """Import PyOpenCL."""
    claim_drivers()
    _prepare_drivers()
    import pyopencl

    return pyopencl


@functools.cache
def _prepare_drivers() -> None:
    # CPU drivers would start a thread for every core, granted to us or not.
    if usable_cores() < (os.cpu_count() or 1):
        limit_threads(usable_cores())
    redirect_cache("POCL_CACHE_DIR", home_cache("pocl"))
    remove_damaged_binaries()
    # No variable moves PyOpenCL's own caches alone. Drivers keep theirs without them.
    if not all(has_room(Path(user_cache_dir(name))) for name in ("pyopencl", "pytools")):
        os.environ.setdefault("PYOPENCL_NO_CACHE", "1")
    if library := _intel_runtime():
        named = [name for name in os.environ.get("OCL_ICD_FILENAMES", "").split(":") if name]
        os.environ["OCL_ICD_FILENAMES"] = ":".join(dict.fromkeys([*named, library]))


def _intel_runtime() -> str | None:
    """The `intel` extra's driver. Its wheel puts it where no OpenCL loader looks."""
    with suppress(importlib.metadata.PackageNotFoundError):
        for file in importlib.metadata.files("intel-opencl-rt") or []:
            if file.name == "libintelocl.so":
                return os.path.realpath(file.locate())
    return None


def keep_threads_apart(started: set[int], platform_names: list[str]) -> None:
    """Bind PoCL's threads each to a core, if listing the devices has `started` one for each.

    Linux often wakes two of them on one core, and parts them only after milliseconds, which is as
    long as a small run takes. POCL_AFFINITY would do the same, but also in child processes that
    have fewer threads, which would then all use the first core.
    """
    if not started or "POCL_AFFINITY" in os.environ:
        return
    cores = sorted(os.sched_getaffinity(0)) * sum(_POCL in name for name in platform_names)
    if len(started) == len(cores):
        for thread, core in zip(sorted(started), cores, strict=True):
            with suppress(OSError):
                os.sched_setaffinity(thread, {core})


def native_threads() -> set[int]:
    """Return the ids of the threads that Python did not start. Only Linux tells."""
    with suppress(OSError):
        ours = {thread.native_id for thread in threading.enumerate()}
        return {thread for thread in map(int, os.listdir("/proc/self/task")) if thread not in ours}
    return set()


def unusable_because(platform_name: str, language: str) -> str | None:
    """`language` is as in "OpenCL C 1.2 vendor"."""
    version = re.search(r"(\d+)\.(\d+)", language)
    if version and (int(version[1]), int(version[2])) < (1, 2):
        return f"it has OpenCL C {version[0]}, and the kernels need 1.2: update its driver"
    # Without a linker PoCL builds programs, then aborts the process at the first launch.
    if _POCL in platform_name and not shutil.which("ld"):
        return "PoCL needs the linker `ld`: install binutils"
    return None


def is_emulator(platform_name: str, device_name: str) -> bool:
    """Simulators and software renderers, some of which call themselves GPUs."""
    return bool(_EMULATORS.search(f"{platform_name} {device_name}"))


@contextmanager
def plain_errors() -> Iterator[None]:
    """PyOpenCL's errors cannot be pickled, so parallel launchers would lose their text."""
    try:
        yield
    except Exception as error:
        if not type(error).__module__.startswith("pyopencl"):
            raise
        raise QapError(
            f"OpenCL failed: {error}\nTry another device, or device=sequential."
        ) from None

"""Lets pip's PoCL compile for a CPU that is newer than its LLVM, such as Zen 4 or Zen 5.

Its LLVM calls Zen 5 "generic", and then refuses that name in every build. It takes Zen 4 for Zen 3,
and then aborts on the AVX-512 in PoCL's built-in functions. Later versions of PoCL take an older
CPU with the same vector instructions. This one has no switch for it, so the name is replaced in the
driver's own record of the device. That is done for one known build alone, and only where the record
is seen to hold what we expect.
"""

import ctypes
import functools
import os
from collections.abc import Mapping
from typing import Any

_KNOWN_BUILD = "PoCL 3.0-rc2 Linux, Release, RELOC, LLVM 14.0.6, SLEEF, DISTRO, POCL_DEBUG"
_TRIPLE, _CPU = 632, 640  # where its `_cl_device_id` has llvm_target_triplet and llvm_cpu
# PoCL chooses its library of built-in functions by these features, and the CPU must match it.
_STAND_INS = {"avx512vl": "skylake-avx512", "avx2": "haswell"}
# The names that its LLVM gives to newer CPUs, and the features that show a name to be wrong.
_MISNAMED = {b"generic": ("avx512vl", "avx2"), b"znver3": ("avx512vl",)}


@functools.cache
def name_unknown_cpu(device: Any) -> str | None:
    """The CPU that the driver compiles for from now on, or None if it was left alone."""
    if _KNOWN_BUILD not in " ".join(device.platform.version.split()):
        return None
    triple, cpu = (_text_behind(device.int_ptr + offset) for offset in (_TRIPLE, _CPU))
    if triple != b"x86_64-unknown-linux-gnu" or cpu not in _MISNAMED:
        return None
    from llvmlite.binding import get_host_cpu_features

    if name := stand_in(cpu, get_host_cpu_features()):
        duplicate = ctypes.CDLL(None).strdup  # the driver keeps the text, and may free it
        duplicate.restype = ctypes.c_void_p
        ctypes.c_void_p.from_address(device.int_ptr + _CPU).value = duplicate(name.encode())
    return name


def stand_in(cpu: bytes, features: Mapping[str, bool]) -> str | None:
    """Return the CPU to compile for, if LLVM's name for this one does not fit its features."""
    return next((_STAND_INS[each] for each in _MISNAMED.get(cpu, ()) if features.get(each)), None)


def _text_behind(pointer: int) -> bytes | None:
    """Read through the kernel, so that a wrong address is an error and not a crash."""
    try:
        with open("/proc/self/mem", "rb", buffering=0) as memory:
            address = int.from_bytes(os.pread(memory.fileno(), 8, pointer), "little")
            return os.pread(memory.fileno(), 32, address).partition(b"\0")[0]
    except (OSError, OverflowError):
        return None

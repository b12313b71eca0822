"""Lets pip's PoCL compile for a CPU that is newer than its LLVM, such as Zen 5.

Its LLVM calls such a CPU "generic", and then refuses that name in every build. Later versions of
PoCL take an older CPU with the same vector instructions. This one has no switch for it, so the name
is replaced in the driver's own record of the device. That is done for one known build alone, and
only where the record is seen to hold what we expect.
"""

import ctypes
import functools
import os
from typing import Any

_KNOWN_BUILD = "PoCL 3.0-rc2 Linux, Release, RELOC, LLVM 14.0.6, SLEEF, DISTRO, POCL_DEBUG"
_TRIPLE, _CPU = 632, 640  # where its `_cl_device_id` has llvm_target_triplet and llvm_cpu
# PoCL chooses its library of built-in functions by these features, and the CPU must match it.
_STAND_INS = {"avx512vl": "skylake-avx512", "avx2": "haswell"}


@functools.cache
def name_unknown_cpu(device: Any) -> str | None:
    """The CPU that the driver compiles for from now on, or None if it was left alone."""
    if _KNOWN_BUILD not in " ".join(device.platform.version.split()):
        return None
    fields = [_text_behind(device.int_ptr + offset) for offset in (_TRIPLE, _CPU)]
    if fields != [b"x86_64-unknown-linux-gnu", b"generic"]:
        return None
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    name = next((cpu for feature, cpu in _STAND_INS.items() if features.get(feature)), None)
    if name:
        duplicate = ctypes.CDLL(None).strdup  # the driver keeps the text, and may free it
        duplicate.restype = ctypes.c_void_p
        ctypes.c_void_p.from_address(device.int_ptr + _CPU).value = duplicate(name.encode())
    return name


def _text_behind(pointer: int) -> bytes | None:
    """Read through the kernel, so that a wrong address is an error and not a crash."""
    try:
        with open("/proc/self/mem", "rb", buffering=0) as memory:
            address = int.from_bytes(os.pread(memory.fileno(), 8, pointer), "little")
            return os.pread(memory.fileno(), 32, address).partition(b"\0")[0]
    except (OSError, OverflowError):
        return None

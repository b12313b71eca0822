"""The memory and the cores that this process may use, under the limits of ulimit and of cgroups."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def total_memory() -> int:
    """Return the bytes that a run could have if it had the machine to itself."""
    limits = [*_numbers("memory", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    return min([psutil.virtual_memory().total, *(each[0] for each in limits), *_unmapped()])


def available_memory() -> int:
    """Return the bytes that can be allocated now."""
    ours = psutil.Process().memory_info().rss
    return max(0, min(psutil.virtual_memory().available, total_memory() - ours))


def core_quota() -> int | None:
    """Return the cores' worth of time that a cgroup allows, if one limits it."""
    first = zip(
        _numbers("cpu", "cpu.cfs_quota_us"), _numbers("cpu", "cpu.cfs_period_us"), strict=False
    )
    quotas = [*_numbers("cpu", "cpu.max"), *(quota + period for quota, period in first)]
    shares = [math.ceil(quota / period) for quota, period in quotas if quota > 0 and period > 0]
    return min(shares, default=None)


def _unmapped() -> Iterator[int]:
    """Yield what `ulimit -v` and `ulimit -d` leave. Libraries and threads use much of the first."""
    with suppress(ImportError, AttributeError):  # Windows has no such limits
        import resource

        for kind, used in [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")]:
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(0, limit - getattr(psutil.Process().memory_info(), used))


def _numbers(controller: str, name: str) -> Iterator[list[int]]:
    """Yield the numbers in the files of that name, in this process's cgroup and in those above."""
    for folder in _folders(controller):
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            if numbers := [int(word) for word in (folder / name).read_text().split()]:
                yield numbers


def _folders(controller: str) -> Iterator[Path]:
    with suppress(OSError, ValueError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):  # version 2, or version 1
                own = Path(path.lstrip("/"))
                yield from (_GROUPS / controllers / each for each in [own, *own.parents])

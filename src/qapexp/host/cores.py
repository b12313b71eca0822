"""How many threads this process may keep busy."""

import functools
import os

from qapexp.host.limits import core_quota

# What caps a CPU driver's threads: PoCL 3, PoCL 4 and up, and Intel's runtime.
_CAPS = ("POCL_MAX_PTHREAD_COUNT", "POCL_CPU_MAX_CU_COUNT", "CL_CONFIG_CPU_TBB_NUM_WORKERS")
_quota = functools.cache(core_quota)


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    granted = os.environ.get("SLURM_CPUS_PER_TASK", "")
    limits = [cores or 1, int(granted) if granted.isdecimal() else None, _quota()]
    return min(limit for limit in limits if limit)


def thread_count() -> int:
    """Return the threads for work on the host, which obeys the drivers' caps too."""
    caps = [int(cap) for name in _CAPS if (cap := os.environ.get(name, "")).isdecimal()]
    return max(1, min([usable_cores(), *caps]))


def limit_threads(count: int) -> None:
    """Cap the threads of processes that load a driver from now on. The user's own cap stays."""
    if not any(name in os.environ for name in _CAPS):
        os.environ.update(dict.fromkeys(_CAPS, str(count)))

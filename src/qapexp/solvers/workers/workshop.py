"""What a worker is told once for a run, and what it keeps between its tasks."""

import ctypes
import itertools
import os
import platform
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from filelock import FileLock, Timeout

from qapexp.errors import QapError
from qapexp.host.caches import temporary_cache
from qapexp.host.cores import limit_threads, thread_count, usable_cores
from qapexp.host.processes import this_host
from qapexp.opencl.devices import Device, choose_device, gpus_like
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.solvers.core import Setting
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Stop
from qapexp.version import VERSION, describe_version, own_commit

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as in malloc.h
_LARGEST_KEPT = 2**25  # bytes, as glibc would come to by itself
_per_thread = threading.local()


@dataclass
class Workshop:
    setting: Setting
    kept: dict[str, Any] = field(default_factory=dict)  # searchers and provers, by their names


@dataclass(frozen=True)
class RunBrief:
    problem: Problem
    solver: str
    stop: Stop
    swarm: Swarm
    search: Search
    seed: int
    device: str  # as the user named it, since each worker chooses its own
    layout: str
    workers: int
    caller: tuple[str, int] = field(default_factory=lambda: (this_host(), os.getpid()))
    version: str = field(default_factory=lambda: describe_version(VERSION, own_commit()))

    def open(self) -> Workshop:
        ours = describe_version(VERSION, own_commit())
        if ours.removesuffix("-dirty") != self.version.removesuffix("-dirty"):
            raise QapError(f"A worker has qapexp {ours}, and not {self.version}. Install the same.")
        is_a_thread = self.caller == (this_host(), os.getpid())
        # Slurm has granted its own share, and only the caller's host is known to have all workers.
        if self.caller[0] == this_host() and not is_a_thread and not _is_a_slurm_worker():
            limit_threads(max(1, usable_cores() // self.workers))
        if not is_a_thread:
            _keep_freed_memory()
        device = _own_device(self.device, self.layout)
        threads = max(1, thread_count() // (self.workers if is_a_thread else 1))
        settings = self.solver, self.stop, device, self.swarm, self.search, self.seed
        return Workshop(Setting(Instance.of(self.problem), *settings, threads, device.lanes))


def _keep_freed_memory() -> None:
    """Dask has glibc give every freed array back to the system, which halves a proof's speed."""
    if "MALLOC_TRIM_THRESHOLD_" in os.environ and platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_KEPT)
        mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT)


def _is_a_slurm_worker() -> bool:
    return "QAPEXP_SLURM_WORKER" in os.environ


def _own_device(wanted: str, layout: str) -> Device:
    """Return the best device. Workers on a machine with several like it take turns."""
    best = choose_device(wanted, layout)
    alike = gpus_like(best) if wanted in ("auto", "gpu") else []
    return choose_device(str(alike[_seat() % len(alike)]), layout) if alike else best


def _seat() -> int:
    """Return the least number that no other living worker on this machine holds."""
    for seat in () if hasattr(_per_thread, "seat") else itertools.count():
        with suppress(Timeout):
            lock = FileLock(temporary_cache() / f"worker-{seat}.lock")
            lock.acquire(timeout=0)
            _per_thread.seat, _per_thread.lock = seat, lock
            break
    return int(_per_thread.seat)

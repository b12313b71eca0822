"""From the user's executor to a crew whose workers are ready."""

import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress

from qapexp.errors import QapError, require_range, require_type
from qapexp.host.compiling import compiling
from qapexp.host.crew import Crew
from qapexp.host.terminal import tell_once
from qapexp.opencl.devices import Device
from qapexp.solvers.core import Setting
from qapexp.solvers.core.method import Driver
from qapexp.solvers.exact.limits import MOST_BOUNDED, MOST_FREE
from qapexp.solvers.workers.workshop import RunBrief, Workshop

_LONG_WAIT = 20.0  # seconds, after which the user is told of it
_STRAGGLING = 3.0  # seconds that the run waits for the others, once one worker is ready


def worker_count(executor: Executor | None, workers: int | None) -> int:
    """Return how many tasks to keep going, which is 0 without an executor."""
    require_type("executor", executor, Executor | None, "a concurrent.futures.Executor")
    if executor is None and workers is not None:
        raise QapError("workers needs an executor too, such as a ProcessPoolExecutor.")
    if executor is None:
        return 0
    # Only the standard library's executors tell how many workers they have.
    count = getattr(executor, "_max_workers", None) if workers is None else workers
    if count is None:
        raise QapError("Say how many workers the executor has, as in workers=8.")
    require_range("workers", count, 1, 10_000, whole=True)
    # A pool that forks does so at its first task, which must come before OpenCL is loaded here.
    with suppress(Exception):  # a broken executor is dealt with later
        executor.submit(int)
    return int(count)


def require_sharing(driver: Driver, setting: Setting) -> None:
    if not driver.shared_methods(setting):
        what = "on this problem" if setting.solver == "auto" else "at all"
        raise QapError(
            f"solver={setting.solver} cannot use workers {what}. They are for auto and hybrid on "
            "full tables, and for exact. Leave them out, or give them separate runs."
        )
    if setting.solver == "hybrid" and (setting.swarm.own_functions or setting.swarm.own_kernels):
        raise QapError("Workers cannot run your own Sx or Sv. Leave out one or the other.")


def hire(executor: Executor, workers: int, setting: Setting, device: object, layout: str) -> Crew:
    if isinstance(device, Device):
        layout, device = device.layout, "auto" if device.kind == "other" else device.kind
    settings = setting.solver, setting.stop, setting.swarm, setting.search, setting.seed
    brief = RunBrief(setting.instance.posed, *settings, str(device), layout, workers)
    return Crew(executor, workers, brief)


def await_workers(crew: Crew, methods: list[str], is_over: Callable[[], bool]) -> None:
    """Have the workers compile, off the clock. Those that are late join when they are ready."""
    began, ready = time.perf_counter(), None
    with compiling():
        for _ in range(crew.workers):
            crew.send(None, _prepare, methods, with_brief=True)
        while crew.busy and not is_over():
            now = time.perf_counter()
            for reply in crew.collect(0.02):
                if reply.answer:
                    ready = ready or now
                elif not ready:  # a cluster's queue may hold the workers back for hours
                    crew.send(None, _prepare, methods, with_brief=True)
            if ready and now > ready + _STRAGGLING:
                break
            if not ready and now > began + _LONG_WAIT:
                tell_once("Waiting for the first worker to start and compile.")
        crew.dismiss()
    crew.tasks, crew.lost, crew.cpu_seconds = 0, 0, 0.0


def _prepare(workshop: Workshop, methods: list[str]) -> bool:
    from qapexp.solvers.workers.shifts import prepare_search

    for method in methods:
        free = workshop.setting.instance.free
        if method == "exact" and free <= MOST_BOUNDED:
            from qapexp.solvers.workers.proof import prepare_proof  # Numba is slow to import

            prepare_proof(workshop)
        if method != "exact" or free > MOST_FREE:
            prepare_search(workshop, "hybrid" if method == "exact" else method)
    return True

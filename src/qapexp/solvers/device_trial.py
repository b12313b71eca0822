"""Chooses among several devices by a short search on each, whose speeds are then remembered."""

import functools
import time
from contextlib import suppress

import numpy as np

from qapexp.errors import QapError
from qapexp.host.caches import remembered_figures
from qapexp.host.compiling import compiling
from qapexp.opencl import quirks
from qapexp.opencl.devices import Device, choose_device, fault_of, list_devices
from qapexp.problem.generators import taillard
from qapexp.problem.model import build_model
from qapexp.problem.problem import Problem
from qapexp.solvers.core import Allowance
from qapexp.solvers.search.replicas import Replicas
from qapexp.solvers.search.settings import Search
from qapexp.solvers.search.table_searcher import random_permutations
from qapexp.solvers.search.terms import terms_of
from qapexp.solvers.stop import Stop

_SIZE, _SEARCHES, _MOVES, _SECONDS = 64, 16, 200, 0.15  # of a trial
_CROWD = 128  # searches at once, which keep a GPU busy
_FILLING_SECONDS = 1.0  # a briefer run cannot finish the many searches that fill a GPU
_CLEARLY = 1.15  # times as quick as the favourite, which chance alone does not make a device


def is_crowded(solver: str, stop: Stop, search: Search) -> bool:
    """Whether a run has enough to do at once for a GPU, which is slow on any single search."""
    if solver == "pso":
        return True
    if search.replicas:
        return search.replicas >= _CROWD
    return stop.is_time_alone and (stop.seconds or 0) >= _FILLING_SECONDS


def auto_devices(layout: str) -> list[Device]:
    """Return what `device=auto` stands for in crowded runs, and in others if that differs."""
    return list(dict.fromkeys(quickest_device(layout, crowded) for crowded in (True, False)))


def quickest_device(layout: str, crowded: bool, divides: bool = False) -> Device:
    """Return what `device=auto` stands for. A run that `divides` keeps to exact division."""
    favourite = choose_device("auto", layout)
    listed = {
        k: d for k, d in enumerate(list_devices() if favourite.handle else ()) if not d.emulated
    }
    if len(listed) < 2:
        return favourite
    speeds = _speeds(tuple(listed.items()), crowded)
    own = next(k for k, device in listed.items() if device.handle == favourite.handle)
    is_strict = divides and favourite.exact_division
    best = max(
        (k for k in listed if listed[k].exact_division or not is_strict), key=speeds.__getitem__
    )
    is_better = speeds[best] > _CLEARLY * speeds[own] and not fault_of(listed[best])
    return choose_device(best, layout) if is_better else favourite


@functools.cache
@compiling("a trial of this machine's devices")
def _speeds(listed: tuple[tuple[int, Device], ...], crowded: bool) -> dict[int, float]:
    """Return each one's tabu moves a second, by its index."""
    devices = {str(k): device for k, device in listed}
    trial = [(device.name, device.driver, device.units) for device in devices.values()]
    speeds = remembered_figures(
        "devices",
        (trial, crowded),
        devices,
        lambda k: 0.0 if fault_of(devices[k]) else _speed(choose_device(k), crowded),
    )
    return {int(k): speed for k, speed in speeds.items()}


def _speed(device: Device, crowded: bool) -> float:
    """Return that of the quickest of some rounds, or 0 if the device cannot run them."""
    rng, times = np.random.default_rng(0), list[float]()
    count = -(-_SEARCHES // device.lanes) * device.lanes if crowded else _SEARCHES
    with suppress(QapError), quirks.plain_errors():
        terms = terms_of(build_model(Problem(*taillard(_SIZE))))
        replicas = Replicas(device, terms, count, rng, anneals=False)
        replicas.allowance = Allowance()
        list(replicas.load(random_permutations(rng, count, _SIZE)))
        list(replicas.start_tabu(5, 20))
        while sum(times) < _SECONDS:
            began = time.perf_counter()
            list(replicas.tabu(_MOVES))
            replicas.permutations()  # which waits for the device
            times.append(time.perf_counter() - began)
        return count * _MOVES / min(times)
    return 0.0

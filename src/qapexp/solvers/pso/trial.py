"""Chooses the swarm's layout and work-group size on a device that is no CPU, by timing them."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from qapexp.errors import QapError
from qapexp.host.caches import remembered_figures
from qapexp.host.compiling import compiling
from qapexp.opencl import quirks
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import LANES, padded
from qapexp.problem.generators import taillard
from qapexp.problem.model import Model, build_model
from qapexp.problem.problem import Problem
from qapexp.solvers.pso.device import DeviceSwarm
from qapexp.solvers.pso.layouts import COMPILED_WIDTH
from qapexp.solvers.pso.settings import Swarm

_GROUP_SIZES = (32, 64, 128, 256)
_LARGEST_N, _MOST_CELLS, _ITERATIONS = 512, 2**23, 3  # of a trial, which keep it short


@compiling("the swarm's layout for this device")
def with_best_layout(device: Device, n: int, swarm: Swarm) -> Device:
    """Return the device with its quickest layout, by a trial that is kept for similar sizes."""
    n = min(_LARGEST_N, max(LANES, 1 << (n - 1).bit_length()))
    size = min(1 << (swarm.particles - 1).bit_length(), _MOST_CELLS // n**2)
    sx = swarm.sx if isinstance(swarm.sx, str) else "gmax"  # a user's kernel has no layouts
    choices = _choices(replace(device, layout_is_open=False), n)

    def speed(name: str) -> float:
        model = build_model(Problem(*taillard(n)))
        return 1 / _seconds(model, Swarm(size=size, sx=sx), choices[name])

    speeds = remembered_figures(
        "layouts", (device.name, device.driver, n, size, sx), choices, speed
    )
    # If none works, the run itself will say what is wrong.
    return choices[max(speeds, key=speeds.__getitem__)] if any(speeds.values()) else device


def _choices(device: Device, n: int) -> dict[str, Device]:
    """Return the layouts to try, without those that would idle or overflow a GPU's stack."""
    sizes = [size for size in _GROUP_SIZES if size <= min(device.max_group, 4 * padded(n))]
    choices = {f"group of {s}": replace(device, layout="group", group_size=s) for s in sizes}
    return choices | ({"item": replace(device, layout="item")} if n <= COMPILED_WIDTH else {})


def _seconds(model: Model, settings: Swarm, device: Device) -> float:
    """Return the quickest iteration's time, or infinity if the device cannot run it so."""
    times = []
    with suppress(QapError), quirks.plain_errors():
        swarm = DeviceSwarm(model, settings, 0, -(2**63), device, tuned=True)
        swarm.start(None)
        for iteration in range(_ITERATIONS + 1):
            began = time.perf_counter()
            for part in swarm.parts:
                if iteration:
                    swarm.move(part, iteration)
                swarm.evaluate(part)
            swarm.update_bests(0)
            swarm.wait()
            times.append(time.perf_counter() - began)
        return min(times[1:])
    return math.inf

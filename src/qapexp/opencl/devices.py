"""Finding and choosing the device that runs a solver."""

import functools
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import psutil

from qapexp.cores import thread_count
from qapexp.errors import QapError, require_choice, suggest
from qapexp.opencl import quirks

HOW_TO_GET_OPENCL = (
    "Install your GPU's driver, or PoCL for the CPU: `pip install pocl-binary-distribution` "
    "on Linux x86-64, `apt install pocl-opencl-icd`, or `conda install pocl`."
)


@dataclass(frozen=True)
class Device:
    name: str
    kind: str  # gpu, cpu, other or sequential
    driver: str
    units: int
    memory: int
    max_buffer: int
    max_group: int = 1
    layout: str = "item"  # a work-item or a work-group for each particle
    unusable: str | None = None
    handle: Any = field(default=None, repr=False)

    @property
    def sequential(self) -> bool:
        return self.kind == "sequential"

    def require_memory(self, size: int, what: str, fix: str) -> None:
        if size > self.memory:
            raise QapError(
                f"{what} needs {size / 1e9:,.1f} GB of memory, "
                f"but {self.name} has {self.memory / 1e9:,.1f} GB. {fix}"
            )


def sequential_device() -> Device:
    """The host, without OpenCL. The searches use all its units, and the swarm only one."""
    memory = psutil.virtual_memory().total
    return Device("sequential", "sequential", "Numba", thread_count(), memory, memory)


@functools.cache
def list_devices() -> tuple[Device, ...]:
    try:
        cl = quirks.load_driver()
    except ImportError:
        return ()

    def listed(query: Any) -> list[Any]:
        try:
            return list(query())
        except cl.Error:  # drivers report "none" as an error
            return []

    def kind(bits: int) -> str:
        return (
            "gpu" if bits & cl.device_type.GPU else "cpu" if bits & cl.device_type.CPU else "other"
        )

    return tuple(
        Device(
            name=device.name.strip(),
            kind=kind(device.type),
            driver=" ".join(f"{platform.version} (driver {device.driver_version})".split()),
            units=device.max_compute_units,
            memory=device.global_mem_size,
            max_buffer=device.max_mem_alloc_size,
            max_group=min(device.max_work_group_size, quirks.MAX_GROUP),
            unusable=quirks.unusable_because(platform.name),
            handle=device,
        )
        for platform in listed(cl.get_platforms)
        for device in listed(platform.get_devices)
    )


def choose_device(wanted: str | int | Device = "auto", layout: str = "auto") -> Device:
    """`wanted` is auto, cpu, gpu, sequential, an index in the list or part of a name."""
    require_choice("device.layout", layout, ["auto", "item", "group"])
    if isinstance(wanted, Device):
        return wanted
    wanted = str(wanted)
    if wanted == "sequential":
        return sequential_device()
    matches = _matching(wanted)
    usable = [device for device in matches if not device.unusable]
    if not usable:
        advice = f"{matches[0].unusable}." if matches else HOW_TO_GET_OPENCL
        if wanted == "auto":
            warnings.warn(f"No usable OpenCL device: running sequentially. {advice}", stacklevel=3)
            return sequential_device()
        if not matches and list_devices() and wanted not in ("cpu", "gpu"):
            advice = suggest(wanted, ["auto", "cpu", "gpu", "sequential"]).strip()
        raise QapError(
            f"No usable OpenCL device matches '{wanted}'. {advice} "
            "`python -m qapexp devices` lists what is here; device=auto picks for you."
        )
    device = min(usable, key=lambda device: device.kind != "gpu")
    if layout == "auto":
        layout = "item" if device.kind == "cpu" else "group"
    return replace(device, layout=layout)


def _matching(wanted: str) -> list[Device]:
    devices = list_devices()
    if wanted in ("auto", "cpu", "gpu"):
        return [device for device in devices if wanted in ("auto", device.kind)]
    if wanted.isdecimal() and int(wanted) < 100:  # larger numbers are model names, such as 4090
        return list(devices[int(wanted) : int(wanted) + 1])
    return [device for device in devices if wanted.lower() in device.name.lower()]

"""Finding and choosing the device that runs a solver."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

from qapexp.errors import QapError, require_choice, suggest
from qapexp.host.cores import thread_count
from qapexp.host.guest import advise, c_state_kept
from qapexp.host.limits import total_memory
from qapexp.opencl import forks, quirks
from qapexp.opencl.probe import probe
from qapexp.opencl.programs import divides_exactly

_SURELY_THERE = 2**24  # bytes
_ANY_DRIVER = (
    "install your GPU's driver, or PoCL for the CPU: `pip install pocl-binary-distribution` "
    "on Linux x86-64, `apt install pocl-opencl-icd`, or `conda install pocl`"
)
_NEWER_DRIVER = (
    "install Intel's driver, which suits AMD too: `pip install '.[intel]'` in the checkout, or "
    "`pip install intel-opencl-rt intel-cmplr-lib-rt`"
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
    integrated: bool = False  # it shares the host's memory
    emulated: bool = False
    exact_division: bool = True
    fallback: str | None = None  # why it was chosen, if a better one failed
    group_size: int = 64  # in the group layout, if the device allows so many
    layout_is_open: bool = False  # nobody chose it, and only a trial can tell which is best

    @property
    def sequential(self) -> bool:
        return self.kind == "sequential"

    @property
    def work_group(self) -> int:
        """The work-items that share a particle or a search."""
        allowed = 1 << (self.max_group.bit_length() - 1)
        return min(self.group_size, allowed) if self.layout == "group" else 1

    @property
    def lanes(self) -> int:
        """The searches that it runs at once."""
        return self.units * (1 if self.kind in ("cpu", "sequential") else 4)

    def require_memory(self, size: int, what: str, fix: str) -> None:
        is_doubtful = self.kind == "cpu" and size > _SURELY_THERE  # asking takes half a millisecond
        memory = min(self.memory, total_memory()) if is_doubtful else self.memory
        if size > memory:
            raise QapError(
                f"{what} needs {size / 1e9:,.1f} GB of memory, "
                f"but {self.name} has {memory / 1e9:,.1f} GB. {fix}"
            )


def sequential_device() -> Device:
    """The host, without OpenCL. The searches use all its units, and the swarm only one."""
    memory = total_memory()
    return Device("sequential", "sequential", "Numba", thread_count(), memory, memory)


@functools.cache
@c_state_kept()
def list_devices() -> tuple[Device, ...]:
    try:
        cl = quirks.load_driver()
    except (ImportError, OSError):  # on Windows, for want of OpenCL.dll
        return ()

    def listed(query: Any) -> list[Any]:
        try:
            return list(query())
        except cl.Error:  # drivers report "none" as an error
            return []

    def ask(device: Any, what: str, otherwise: Any) -> Any:
        try:
            return getattr(device, what)
        except cl.Error:  # not every version of OpenCL knows the question
            return otherwise

    def kind(bits: int) -> str:
        return (
            "gpu" if bits & cl.device_type.GPU else "cpu" if bits & cl.device_type.CPU else "other"
        )

    threads = quirks.native_threads()
    platforms = dict.fromkeys(listed(cl.get_platforms))  # a driver may be registered twice
    found = [(each, listed(each.get_devices)) for each in platforms]
    names = [platform.name for platform, _ in found]
    quirks.keep_threads_apart(quirks.native_threads() - threads, names)
    return tuple(
        Device(
            name=device.name.strip(),
            kind=kind(device.type),
            driver=" ".join(f"{platform.version} (driver {device.driver_version})".split()),
            units=device.max_compute_units,
            memory=device.global_mem_size,
            max_buffer=device.max_mem_alloc_size,
            max_group=min(device.max_work_group_size, quirks.MAX_GROUP),
            unusable=quirks.unusable_because(platform.name, ask(device, "opencl_c_version", "1.0")),
            handle=device,
            integrated=bool(ask(device, "host_unified_memory", False)),
            emulated=quirks.is_emulator(platform.name, device.name),
            exact_division=divides_exactly(device),
        )
        for platform, devices in found
        for device in devices
    )


def choose_device(wanted: str | int | Device = "auto", layout: str = "auto") -> Device:
    """`wanted` is auto, cpu, gpu, sequential, an index in the list or part of a name."""
    require_choice("device.layout", layout, ["auto", "item", "group"])
    if isinstance(wanted, Device):
        return wanted
    wanted = str(wanted)
    if wanted == "sequential":
        return sequential_device()
    if wanted == "auto" and forks.is_inherited():
        return _sequential_because(forks.REASON, forks.ADVICE)
    forks.refuse_forked()
    failed: list[Device] = []
    for device in sorted(_matching(wanted), key=_rank):
        if fault := fault_of(device):
            failed.append(replace(device, unusable=fault))
            continue
        if failed and _tier(failed[0]) < _tier(device):
            advise(f"{_faults(failed)}. Using {device.name} instead.")
        is_open = layout == "auto" and device.kind != "cpu" and not device.emulated
        if layout == "auto":
            layout = "item" if device.kind == "cpu" else "group"
        fallback = _faults(failed) or None
        return replace(device, layout=layout, layout_is_open=is_open, fallback=fallback)
    return _without_opencl(wanted, failed)


def fault_of(device: Device) -> str | None:
    """Why it cannot be used, from what it says of itself and then from trying it."""
    return device.unusable or (probe(device.handle).fault if device.handle else None)


def gpus_like(device: Device) -> list[int]:
    """Return the indices of the usable GPUs that could take its place. A CPU has none."""
    return [
        index
        for index, each in enumerate(list_devices() if device.kind == "gpu" else ())
        if (each.kind, each.driver, each.integrated) == ("gpu", device.driver, device.integrated)
        and not fault_of(each)
    ]


def _tier(device: Device) -> int:
    if device.kind == "gpu":
        return 1 if device.integrated else 0
    return 2 if device.kind == "cpu" else 3


def _rank(device: Device) -> tuple[int, ...]:
    """Best first. Of two drivers for a CPU, the one that promises the baseline's results."""
    size = device.units if device.kind == "gpu" else 0
    return device.emulated, _tier(device), -size, not device.exact_division


def _faults(failed: list[Device]) -> str:
    return "; ".join(f"{device.name} is unusable ({device.unusable})" for device in failed)


def _without_opencl(wanted: str, failed: list[Device]) -> Device:
    faults = _faults(failed)
    if "unknown target CPU" in faults:
        advice = _NEWER_DRIVER
    else:
        advice = "install binutils" if "binutils" in faults else _ANY_DRIVER
    if wanted == "auto":
        return _sequential_because(faults or "There is no OpenCL device", advice)
    if not failed and list_devices() and wanted not in ("cpu", "gpu"):
        hint = suggest(wanted, ["auto", "cpu", "gpu", "sequential"]).strip()
    else:
        hint = f"{faults}{'. ' if faults else ''}To get one, {advice}."
    raise QapError(
        f"No usable OpenCL device matches '{wanted}'. {hint} "
        "`python -m qapexp devices` lists what is here; device=auto picks for you."
    )


def _sequential_because(reason: str, advice: str) -> Device:
    advise(f"{reason}, so this runs without OpenCL.\nFor full speed, {advice}.")
    return replace(sequential_device(), fallback=reason)


def _matching(wanted: str) -> list[Device]:
    devices = list_devices()
    if wanted == "auto":
        return [device for device in devices if not device.emulated]
    if wanted in ("cpu", "gpu"):
        return [device for device in devices if device.kind == wanted]
    if wanted.isdecimal() and int(wanted) < 100:  # larger numbers are model names, such as 4090
        return list(devices[int(wanted) : int(wanted) + 1])
    return [device for device in devices if wanted.lower() in device.name.lower()]

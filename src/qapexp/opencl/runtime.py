"""Programs, buffers and timed launches on one OpenCL device."""

import mmap
import threading
import time
import weakref
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.host.stopping import may_stop
from qapexp.opencl import quirks
from qapexp.opencl.devices import Device
from qapexp.opencl.forks import is_inherited, refuse_forked
from qapexp.opencl.probe import probe
from qapexp.opencl.programs import build_program, context

LANES = 16  # the kernels' vector width; rows are padded to a multiple of it
_LARGEST_SPARE = 32 * 2**20
_spare: deque[np.ndarray] = deque(maxlen=1)  # see `Queue.streamed`
_per_thread = threading.local()  # a kernel holds its arguments, so threads cannot share one
_newest: "weakref.WeakValueDictionary[tuple[int, int], Queue]" = weakref.WeakValueDictionary()


def padded(n: int) -> int:
    return -(-n // LANES) * LANES


def pad(array: np.ndarray, dtype: Any, axes: int = 1) -> np.ndarray:
    """A copy with the last `axes` axes zero-padded to whole vectors."""
    if axes > 1:
        may_stop()
    shape = array.shape[:-axes] + tuple(padded(size) for size in array.shape[-axes:])
    result = np.zeros(shape, dtype)
    result[tuple(slice(size) for size in array.shape)] = array
    return result


class Queue:
    """One solver run's view of a device. It adds up device time by stage, and memory."""

    def __init__(self, device: Device) -> None:
        refuse_forked()
        self._cl = quirks.load_driver()
        self.device = device
        self.group = device.work_group
        if device.layout == "group" and self.group < LANES:
            raise QapError(f"{device.name} has too small work-groups. {self._way_out()}")
        self._context = context(device.handle)
        self._tick = probe(device.handle).tick
        self._queue: Any = self._drivers_queue()
        self._events: list[tuple[str, Any]] = []
        self._sent: list[Any] = []  # each holds its array, and would wait if it were dropped
        self._seconds: dict[str, float] = defaultdict(float)
        self.bytes = 0
        # After Ctrl-C, launches still in flight must not outlive the host memory they use.
        self._lent: list[np.ndarray] = []
        self._to_keep: list[np.ndarray] = []
        weakref.finalize(self, _release, self._queue, self._lent, self._to_keep)

    def kernels(self, files: Sequence[str], defines: Mapping[str, object]) -> Callable[..., None]:
        """Build a program, and return `launch(kernel_name, stage, count, *arguments)` for it.

        A launch starts `count` work-items, or work-groups in the group layout. Python ints
        and floats are passed as int and float; other scalars must be NumPy's.
        """
        defines = {**defines, "GROUP": self.group}
        header = "".join(f"#define {name} {value}\n" for name, value in defines.items())
        program = build_program(self.device.handle, ("common.cl", *files), header)
        return self.launcher(program, self.group)

    def launcher(self, program: Any, group: int) -> Callable[..., None]:
        """Return `launch` as in `kernels`, for a built program and work-groups of that size."""
        kernels = vars(_per_thread).setdefault(str(id(program)), {})

        def launch(name: str, stage: str, count: int, *arguments: Any) -> None:
            if name not in kernels:
                kernels[name] = self._cl.Kernel(program, name)
                kernels[name].set_scalar_arg_dtypes([_scalar_type(value) for value in arguments])
            began = time.perf_counter()
            # An explicit local size avoids a PoCL crash, and a compile for each global size.
            event = kernels[name](self._queue, (count * group,), (group,), *arguments)
            if self._tick:
                self._events.append((stage, event))
            else:  # the device's clock is useless, so wait and use the host's
                event.wait()
                self._seconds[stage] += time.perf_counter() - began

        return launch

    def empty(self, size: int) -> Any:
        if self.device.kind == "cpu" and size >= 2**22:
            # NumPy asks for huge pages, which saves TLB misses.
            memory = np.empty(size + 4096, np.uint8)
            return self._lend(memory[-memory.ctypes.data % 4096 :][:size])
        self.bytes += size
        return self._cl.Buffer(self._context, self._cl.mem_flags.READ_WRITE, size)

    def streamed(self, size: int) -> Any:
        """Return an empty buffer for memory that is read in order, without touching it first.

        So one block is kept for the next run. It has no huge pages: they gain nothing here, and a
        virtual machine that has given its free ones back takes four times as long for them.
        """
        if self.device.kind != "cpu":
            return self.empty(size)
        block = np.zeros(0, np.uint8)
        with suppress(IndexError):
            block = _spare.pop()
        if len(block) < size:
            block = np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)
        if size <= _LARGEST_SPARE:
            self._to_keep.append(block)
        return self._lend(block[:size])

    def _lend(self, memory: np.ndarray) -> Any:
        self.bytes += len(memory)
        self._lent.append(memory)
        flags = self._cl.mem_flags.READ_WRITE | self._cl.mem_flags.USE_HOST_PTR
        return self._cl.Buffer(self._context, flags, hostbuf=memory)

    def upload(self, array: np.ndarray) -> Any:
        flags = self._cl.mem_flags.READ_WRITE | self._cl.mem_flags.COPY_HOST_PTR
        self.bytes += array.nbytes
        return self._cl.Buffer(self._context, flags, hostbuf=np.ascontiguousarray(array))

    def local(self, size: int) -> Any:
        if size > quirks.MAX_LOCAL_BYTES - 2048:  # the kernels' own reductions use the rest
            raise QapError(f"The problem needs too much local memory. {self._way_out()}")
        return self._cl.LocalMemory(size)

    def write(self, buffer: Any, array: np.ndarray) -> None:
        self._cl.enqueue_copy(self._queue, buffer, np.ascontiguousarray(array))

    def send(self, buffer: Any, array: np.ndarray) -> None:
        """Copy an array to a buffer, without waiting for the launches before it."""
        self._sent.append(
            self._cl.enqueue_copy(self._queue, buffer, array.copy(), is_blocking=False)
        )

    def flush(self) -> None:
        """Have the device begin, since the host has other work than to wait."""
        self._queue.flush()

    def copy(self, target: Any, source: Any) -> None:
        self._cl.enqueue_copy(self._queue, target, source)

    def read(self, buffer: Any, shape: Any, dtype: Any, offset: int = 0) -> np.ndarray:
        array = np.empty(shape, dtype)
        self._cl.enqueue_copy(self._queue, array, buffer, src_offset=offset)
        self._collect()
        return array

    def finish(self) -> None:
        self._queue.finish()
        self._collect()

    def take_seconds(self) -> dict[str, float]:
        """Device time by stage since the last call."""
        self.finish()
        seconds, self._seconds = dict(self._seconds), defaultdict(float)
        return seconds

    def _drivers_queue(self) -> Any:
        """A thread's queues share the driver's, or a launch's time would include another's."""
        key = threading.get_ident(), id(self._context)
        profiled = self._cl.command_queue_properties.PROFILING_ENABLE
        other = _newest.get(key)
        queue = other._queue if other else self._cl.CommandQueue(self._context, properties=profiled)
        _newest[key] = self
        return queue

    def _way_out(self) -> str:
        """The item layout is no way out on a GPU, whose private memory it would overflow."""
        return "Use device.layout=item." if self.device.kind == "cpu" else "Use device=cpu."

    def _collect(self) -> None:
        start, end = self._cl.profiling_info.START, self._cl.profiling_info.END
        for stage, event in self._events:
            elapsed = event.get_profiling_info(end) - event.get_profiling_info(start)
            self._seconds[stage] += elapsed * self._tick
        self._events.clear()
        self._sent.clear()


def _release(queue: Any, lent: list[np.ndarray], to_keep: list[np.ndarray]) -> None:
    if not is_inherited():
        queue.finish()
    lent.clear()
    _spare.extend(to_keep[:1])


def _scalar_type(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.dtype
    return np.int32 if isinstance(value, int) else np.float32 if isinstance(value, float) else None

"""Tries a device before it is used. A driver may list one for which it cannot compile."""

import functools
import re
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.guest import c_state_kept
from qapexp.opencl import programs, quirks
from qapexp.opencl.forks import refuse_forked

NANOSECOND = 1e-9
_QUESTION = 2**40 + 5


@dataclass(frozen=True)
class Probe:
    fault: str | None = None
    tick: float | None = NANOSECOND  # seconds in one unit of its event times; None if useless


class ClockReading(NamedTuple):
    """The device's clock showed `ticks` at some moment between two times of the host's."""

    before: float
    ticks: int
    after: float


@functools.cache
@compiling("the OpenCL kernels")
@c_state_kept()
def probe(handle: Any) -> Probe:
    refuse_forked()
    cl = quirks.load_driver()
    try:
        kernel = cl.Kernel(programs.build_program(handle, ("probe.cl",), ""), "probe")
        context = programs.context(handle)
        queue = cl.CommandQueue(context, properties=cl.command_queue_properties.PROFILING_ENABLE)
        value = np.array([_QUESTION], np.int64)
        flags = cl.mem_flags.READ_WRITE | cl.mem_flags.COPY_HOST_PTR
        buffer = cl.Buffer(context, flags, hostbuf=value)

        def launch(pause: float = 0) -> ClockReading:
            time.sleep(pause)
            before, event = time.perf_counter(), kernel(queue, (1,), (1,), buffer)
            event.wait()
            after = time.perf_counter()
            return ClockReading(before, event.get_profiling_info(cl.profiling_info.END), after)

        launch()  # PoCL compiles at the first launch
        cl.enqueue_copy(queue, value, buffer)
        if value[0] != 3 * _QUESTION + 1:
            return Probe("it computes wrong results")
        first = launch()
        tick = tick_between(first, launch(pause=0.003))
        # Only an odd clock is worth the wait for a precise reading.
        return Probe(tick=tick if tick == NANOSECOND else tick_between(first, launch(pause=0.2)))
    except cl.Error as error:
        cause = re.search(r"error: (.+)", str(error))
        return Probe(cause[1] if cause else str(error).partition("\n")[0][:200])


def tick_between(first: ClockReading, second: ClockReading) -> float | None:
    """Event times should be nanoseconds, but Apple's are reported to be coarser ticks."""
    ticks = second.ticks - first.ticks
    if ticks <= 0:
        return None
    least, most = (second.before - first.after) / ticks, (second.after - first.before) / ticks
    return NANOSECOND if 0.9 * least <= NANOSECOND <= 1.1 * most else (least + most) / 2

"""A user's kernel as one stage of the swarm on a device."""

import re
from typing import Any

import numpy as np

from qapexp.errors import QapError
from qapexp.opencl import quirks
from qapexp.opencl.devices import Device
from qapexp.opencl.programs import build_program
from qapexp.opencl.runtime import Queue
from qapexp.own.kernel import SIGNATURES, Kernel

FAULTS = {
    "sx": "must give a permutation of 0 to n - 1, with each facility's location",
    "sv": "gave NaN or unbounded velocities. Bound them",
}
_ERROR = re.compile(r"(?=.*\berror\b).*(:\d+:|line \d+)|cannot find symbol|unresolved", re.I)
_ITEMS_A_CORE, _GPU_GROUP, _MOST_ERRORS = 16, 32, 5


class OwnStage:
    """`role` is "sx" or "sv", and a launch is for at most `most` particles."""

    def __init__(self, queue: Queue, kernel: Kernel, role: str, n: int, most: int) -> None:
        device, self._queue, self._role, self._name = queue.device, queue, role, kernel.path.name
        self._group = 1 if device.kind == "cpu" else min(_GPU_GROUP, device.max_group)
        self._items = min(most, _ITEMS_A_CORE * device.units) if device.kind == "cpu" else most
        self._launch = queue.launcher(build(kernel, role, n, device), self._group)
        self._copies = queue.empty(4 * n * n * self._items)
        self._is_faulty = queue.upload(np.zeros(1, np.int32))

    def run(self, part: tuple[int, int], seed: np.uint32, iteration: int, v: Any, x: Any) -> None:
        first, last = part
        items, step = min(self._items, last - first), np.uint32(iteration & 0xFFFFFFFF)
        arguments = (first, last - first, items, seed, step, v, x, self._copies, self._is_faulty)
        self._launch("qapexp_stage", self._role, -(-items // self._group), *arguments)

    def require_sound(self) -> None:
        """Raise if any launch so far had a result that the swarm cannot use."""
        if self._queue.read(self._is_faulty, 1, np.int32)[0]:
            raise QapError(f"The {self._role} in {self._name} {FAULTS[self._role]}.")


def build(kernel: Kernel, role: str, n: int, device: Device) -> Any:
    """Return the built program, or refuse with the compiler's errors at the user's lines."""
    try:
        return build_program(device.handle, (), kernel.program(role, n))
    except quirks.load_driver().Error as error:
        log = str(error)
    errors = [line.strip() for line in log.splitlines() if _ERROR.search(line)] or [log.strip()]
    # Where a macro is involved, PoCL adds the place in its own temporary file.
    errors = [re.sub(r" <Spelling=[^>]*>+", "", line) for line in errors[:_MOST_ERRORS]]
    hint = [f"Its function must be `{SIGNATURES[role]}`."] * ("conflicting types" in log)
    raise QapError("\n".join([f"The kernel {kernel.path} does not build:", *errors, *hint]))

"""The search kernels' buffers and launches."""

from typing import Any, NamedTuple

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import may_stop
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import Queue, pad, padded
from qapexp.solvers.search.terms import NOISE, REPLICA, Terms

_NUMBERS = {24: np.float32, 32: np.int32, 64: np.int64}
_DENSE_FROM = 0.1  # of the flows; with fewer, it pays to skip those that are zero
_DIRECT_UP_TO = 1024  # facilities; Q is filled in one launch, which must stay short
_warm: set[object] = set()


def require_memory(device: Device, n: int, replicas: int, bits: int = 32) -> None:
    size, what = 8 if bits == 64 else 4, f"Searching with {replicas:,} replicas at n = {n}"
    needed = padded(n) ** 2 * (7 * size + replicas * (2 * size + 4))
    device.require_memory(needed, what, "Lower search.replicas.")


def entries_in_a_lane(terms: Terms) -> int:
    """How many entries of a, and differences of b, the kernels can multiply exactly in 32 bits."""
    may_stop()
    least, most, span = int(terms.a.min()), int(terms.a.max()), int(np.ptp(terms.b))
    if terms.bits == 64 or max(-least, most, span) >= 2**15:
        return 1
    return 4 if least >= 0 and most < 2**8 and span < 2**7 and 2 * most * span < 2**15 else 2


def _packed(a: np.ndarray, pack: int) -> np.ndarray:
    """Every `pack` rows interleaved into one. See kernels/search/item/product.cl."""
    narrow = pad(a, np.uint8 if pack == 4 else np.int16, axes=2)
    return narrow.reshape(-1, pack, narrow.shape[-1]).transpose(0, 2, 1)


class _Bank(NamedTuple):
    """The buffers of as many replicas as fit under the device's limit for one buffer."""

    first: int
    size: int
    fields: Any
    deltas: Any
    tabu: Any


class DeviceReplicas:
    """Each method is one short launch. `Replicas` strings them together."""

    def __init__(self, terms: Terms, count: int, device: Device, anneals: bool) -> None:
        self._queue = queue = Queue(device)
        self._n, self._count, self._width = terms.n, count, padded(terms.n)
        self._grouped = device.layout == "group"
        pack = 1 if self._grouped else entries_in_a_lane(terms)
        defines = {"NUMBER_BITS": terms.bits, "RANK": len(terms.a), "PACK": pack}
        defines["PAIRED"] = sum(1 << t for t, back in enumerate(terms.back.tolist()) if back > t)
        names = ["prepare", "tabu", "metropolis"]
        names = names if self._grouped else ["product", *names, "anneal"]
        files = [f"search/{device.layout}/{name}.cl" for name in names]
        self._launch = queue.kernels(["search/replica.cl", *files], defines)

        number = np.dtype(_NUMBERS[terms.bits])
        matrices = (terms.a, terms.b, np.stack([terms.c, terms.c.T]))
        self._states = queue.empty(count * REPLICA.itemsize)
        self._p, self._best = (queue.empty(2 * count * self._width) for _ in range(2))
        self._data = (
            *(queue.upload(pad(matrix, number, axes=2)) for matrix in matrices),
            queue.upload(pad(terms.twin, np.int32)),
            *(self._states, self._p, self._best),
        )
        self._noise = queue.upload(NOISE)
        self._tickets, self._ticket = queue.upload(np.zeros(1, np.uint32)), 0
        if self._grouped:  # scratch space
            rows = (2 * len(terms.a) + 1) * count
            self._for_tabu = queue.empty(rows * self._width * number.itemsize)
        else:  # A, as the product reads it
            self._for_tabu = queue.upload(_packed(terms.a, pack)) if pack > 1 else self._data[0]
        sparse = bool(np.count_nonzero(terms.a) < _DENSE_FROM * terms.a.size)
        is_small = terms.n <= _DIRECT_UP_TO and len(terms.a) <= 2  # it has buffers for two terms
        self.anneals_directly = not self._grouped and is_small and not sparse
        narrow = pack > 1 and not sparse
        self._narrow = queue.upload(pad(terms.a, np.int16, axes=2)) if narrow else self._data[0]
        self._for_fields = () if self._grouped else (self._narrow, int(sparse))
        area, self._banks = self._width**2, []
        step = max(1, min(device.max_buffer // (area * number.itemsize), 1000))
        for first in range(0, count, step):
            size = min(step, count - first)
            tables = (queue.empty(size * area * each) for each in (*[number.itemsize] * 2, 4))
            self._banks.append(_Bank(first, size, *tables))

        build = (device, tuple(defines.items()), anneals, self.anneals_directly)
        if build not in _warm:
            self._compile(anneals)
            _warm.add(build)

    @compiling("the OpenCL kernels")
    def _compile(self, anneals: bool) -> None:
        """PoCL compiles a kernel at its first launch, so launch each with nothing to do."""
        self.put_permutations(np.tile(np.arange(self._n), (self._count, 1)))
        self.put_states(np.zeros(self._count, REPLICA))
        self.fields(0, 0)
        self.begin()
        self.deltas(0, 0)
        self.tabu(0)
        if anneals:
            self.metropolis(0)
        if anneals and self.anneals_directly:
            self.anneal(0)
        self.take_seconds()

    def put_permutations(self, permutations: np.ndarray) -> None:
        rows = np.tile(np.arange(self._width, dtype=np.uint16), (self._count, 1))
        rows[:, : self._n] = permutations
        self._queue.send(self._p, rows)

    def put_states(self, states: np.ndarray) -> None:
        self._queue.send(self._states, states)

    def states(self) -> np.ndarray:
        return self._queue.read(self._states, self._count, REPLICA)

    def permutations(self, best: bool) -> np.ndarray:
        buffer = self._best if best else self._p
        rows = self._queue.read(buffer, (self._count, self._width), np.uint16)
        return rows[:, : self._n].astype(np.int64)

    def fields(self, start: int, end: int) -> None:
        for bank in self._banks:
            self._run("fields", "prepare", bank, bank.fields, start, end, *self._for_fields)

    def begin(self) -> None:
        for bank in self._banks:
            self._run("begin", "prepare", bank, bank.fields)

    def deltas(self, start: int, end: int) -> None:
        for bank in self._banks:
            self._run("deltas", "prepare", bank, bank.fields, bank.deltas, bank.tabu, start, end)

    def tabu(self, steps: int) -> None:
        for bank in self._banks:
            self._run("tabu", "tabu", bank, bank.deltas, bank.tabu, steps, self._for_tabu)

    def metropolis(self, work: int) -> None:
        for bank in self._banks:
            tickets = [] if self._grouped else [self._tickets, np.uint32(self._ticket)]
            arguments = (bank.fields, self._noise, np.int64(work), *tickets)
            self._run("metropolis", "metropolis", bank, *arguments)
            # Each replica takes one ticket, and each work-item one more to learn that none is left.
            self._ticket = (self._ticket + 2 * bank.size) % 2**32

    def anneal(self, work: int) -> None:
        """Make Metropolis sweeps straight from the matrices, and leave no valid fields."""
        for bank in self._banks:
            arguments = (bank.fields, bank.deltas, self._narrow, self._noise, np.int64(work))
            self._run("anneal", "metropolis", bank, *arguments)

    def flush(self) -> None:
        self._queue.flush()

    def wait(self) -> None:
        self._queue.finish()

    def take_seconds(self) -> dict[str, float]:
        return self._queue.take_seconds()

    def _run(self, kernel: str, stage: str, bank: _Bank, *arguments: Any) -> None:
        self._launch(kernel, stage, bank.size, self._n, bank.first, *self._data, *arguments)

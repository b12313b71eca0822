"""The swarm on an OpenCL device. The host only enqueues launches and reads the best goals."""

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import Queue, pad, padded
from qapexp.problem.model import Model
from qapexp.solvers.pso.settings import STAGES, SV_CODES, SX_CODES, Swarm

_PART_BYTES = 32 * 2**20  # of V in one buffer, which also keeps a launch short
_COMPILED_WIDTH = 64  # wider rows share one build
_warm: set[object] = set()


def swarm_bytes(n: int, swarm: Swarm) -> int:
    width = padded(n)
    return swarm.particles * (4 * n * width + 4 * width + 20) + 24 * width**2


class DeviceSwarm:
    """`parts` are ranges of particles, each with its own buffer of V."""

    def __init__(
        self, model: Model, swarm: Swarm, seed: int, threshold: int, device: Device, tuned: bool
    ) -> None:
        """`tuned` compiles the row width in: faster, for one more build in 16 sizes."""
        self._queue = queue = Queue(device)
        n = model.n
        self._n, self._swarm = n, swarm
        self._seed, self._threshold = np.uint32(seed), np.int64(threshold)
        self._width = width = padded(n)
        grouped = device.layout == "group"

        largest = [max(1, int(np.abs(matrix).max())) for matrix in (model.flow, model.distance)]
        narrow = tuned and 32 * largest[0] * largest[1] < 2**31
        defines: dict[str, object] = {"ENTRY": "int" if narrow else "long"}
        defines["PAIRED"] = paired = int(narrow and not grouped and max(largest) < 2**15)
        if tuned and not grouped and width <= _COMPILED_WIDTH:
            defines["WIDTH"] = width
        names = ["velocity", "sx", "goal"] if grouped else ["velocity", "cells", "sx", "goal"]
        files = [f"pso/{device.layout}/{name}.cl" for name in names]
        self._launch = queue.kernels(["pso/swarm.cl", *files, "pso/best.cl"], defines)
        self._sx_memory = [queue.local(7 * width)] if grouped else []

        entry = np.int32 if narrow else np.int64
        flow = pad(model.flow.T, entry, axes=2)
        distance = pad(model.distance.T if grouped else model.distance, entry, axes=2)
        if paired:  # see kernels/pso/item/goal.cl
            halves = np.pad(flow.astype(np.int16), ((0, 0), (0, width)))
            flow = np.ascontiguousarray(halves).view(np.int32)
            distance = np.stack([distance & 0xFFFF, distance << 16])
        has_linear = bool(model.linear.any())
        self._matrices = (
            int(has_linear),
            queue.upload(flow),
            queue.upload(distance),
            queue.upload(model.linear if has_linear else model.linear[:1]),
        )
        count, each = swarm.particles, 4 * n * width
        step = max(1, min(_PART_BYTES, device.max_buffer) // each)
        self.parts = [(first, min(first + step, count)) for first in range(0, count, step)]
        self._v = {first: queue.empty((last - first) * each) for first, last in self.parts}
        self._x, self._pl = (queue.empty(2 * count * width) for _ in range(2))
        self._pg, self._old_pg = (queue.empty(2 * swarm.count * width) for _ in range(2))
        self._goals, self._pl_goals = (queue.empty(8 * count) for _ in range(2))
        self._pg_goals, self._old_goals = (queue.empty(8 * swarm.count) for _ in range(2))
        self._barred = queue.upload(np.full(count, swarm.barred_picks(n), np.int32))
        self.batch = max(1, min(256, 100_000 // swarm.count))  # iterations between host reads
        self._history = queue.empty(8 * self.batch * swarm.count)
        self.bytes = queue.bytes

        coefficients = map(float, (swarm.c1, swarm.c2, swarm.c3, swarm.vmax))
        self._sv = (int(swarm.size), SV_CODES[str(swarm.sv)], *coefficients)
        build = (device, tuple(defines.items()), tuned, swarm.count > 1)
        if build not in _warm:
            self._compile(tuned)
            _warm.add(build)

    @compiling()
    def _compile(self, whole: bool) -> None:
        """PoCL compiles a kernel at its first launch, so move one particle outside the timings."""
        self.start(None)
        for buffer in (self._pl, self._pg):
            self._queue.write(buffer, np.arange(self._width, dtype=np.uint16))
        self.move((0, 1), 1)
        if whole:
            self._queue.write(self._goals, np.zeros(self._swarm.particles, np.int64))
            self.evaluate((0, 1))
            self.update_bests(0)
            if self._swarm.count > 1:
                self.migrate()
        self.take_seconds()

    def start(self, initial: np.ndarray | None) -> None:
        """Give every particle a random position, or the first one `initial`."""
        count = self._swarm.particles
        self._launch("start_positions", "start", count, self._n, self._seed, self._x)
        if initial is not None:
            self._queue.write(self._x, initial.astype(np.uint16))
        self._queue.write(self._pl_goals, np.full(count, 2**63 - 1))
        self._queue.write(self._pg_goals, np.full(self._swarm.count, 2**63 - 1))

    def move(self, part: tuple[int, int], iteration: int) -> None:
        """Equations 3 and 4. Iteration 1 draws the starting velocities first."""
        first, last = part
        count, v, launch = last - first, self._v[first], self._launch
        head = (self._n, first, self._seed)
        if iteration == 1:
            launch("start_velocities", "start", count, *head, float(self._swarm.vmax), v)
        step = np.uint32(iteration & 0xFFFFFFFF)
        launch(
            "velocity", "velocity", count, *head, step, *self._sv, v, self._x, self._pl, self._pg
        )
        sx = (SX_CODES[str(self._swarm.sx)], self._barred, v, self._x, *self._sx_memory)
        launch("sx", "sx", count, *head, step, *sx)

    def evaluate(self, part: tuple[int, int]) -> None:
        first, last = part
        arguments = (self._n, first, *self._matrices, self._x, self._goals)
        self._launch("goal", "goal", last - first, *arguments)

    def update_bests(self, slot: int) -> None:
        """Update PL and PG, and keep each swarm's best goal in row `slot` of the history."""
        head = (self._n, int(self._swarm.size), self._threshold, slot, self._x, self._goals)
        bests = (self._pl, self._pl_goals, self._pg, self._pg_goals)
        self._launch("best", "best", self._swarm.count, *head, *bests, self._history)

    def migrate(self) -> None:
        self._queue.copy(self._old_pg, self._pg)
        self._queue.copy(self._old_goals, self._pg_goals)
        buffers = (self._old_pg, self._old_goals, self._pg, self._pg_goals)
        self._launch("migrate", "best", self._swarm.count, self._n, self._threshold, *buffers)

    def history(self, slots: int) -> np.ndarray:
        return self._queue.read(self._history, (slots, self._swarm.count), np.int64)

    def leader(self, swarm: int) -> np.ndarray:
        offset = 2 * swarm * self._width
        return self._queue.read(self._pg, self._n, np.uint16, offset).astype(np.int64)

    def place(self, x: np.ndarray, pl: np.ndarray, pg: np.ndarray, barred: np.ndarray) -> None:
        """Set positions, bests and SecondTarget's depths from outside, as the hybrid does."""
        for buffer, rows in [(self._x, x), (self._pl, pl), (self._pg, pg)]:
            self._queue.write(buffer, pad(rows, np.uint16))
        self._queue.write(self._barred, barred.astype(np.int32))

    def positions(self) -> np.ndarray:
        x = self._queue.read(self._x, (self._swarm.particles, self._width), np.uint16)
        return x[:, : self._n].astype(np.int64)

    def wait(self) -> None:
        self._queue.finish()

    def take_seconds(self) -> dict[str, float]:
        seconds = self._queue.take_seconds()
        return {stage: seconds.get(stage, 0.0) for stage in STAGES}

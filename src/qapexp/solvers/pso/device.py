"""The swarm on an OpenCL device. The host only enqueues launches and reads the best goals."""

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.opencl.runtime import Queue, pad
from qapexp.own.stage import OwnStage
from qapexp.problem.model import Model
from qapexp.records.checkpoint import State
from qapexp.solvers.pso.layouts import GroupLayout, ItemLayout
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.state import Part, SwarmBuffers
from qapexp.solvers.pso.state import swarm_bytes as swarm_bytes

_warm: set[object] = set()


class DeviceSwarm:
    """`parts` are ranges of particles, each with its own buffer of V."""

    def __init__(
        self, model: Model, swarm: Swarm, seed: int, threshold: int, device: Device, tuned: bool
    ) -> None:
        """`tuned` compiles in the goal and the row width: faster, for a build every 16 sizes."""
        with compiling("the OpenCL kernels"):  # a driver may start its threads with the first queue
            self._queue = queue = Queue(device)
        self._state = state = SwarmBuffers(queue, model.n, swarm, seed, threshold)
        layout = GroupLayout if device.layout == "group" else ItemLayout
        self._layout = layout(queue, model, state, tuned)
        self._launch, self._swarm, self._v = self._layout.launch, swarm, state.v
        self.parts, self.batch, self.bytes = state.parts, state.batch, queue.bytes
        self._own = {
            role: OwnStage(queue, kernel, role, model.n, state.parts[0][1])
            for role, kernel in swarm.own_kernels.items()
        }
        self.can_fuse = self._layout.can_fuse and swarm.timing == "estimated" and not self._own
        build = (device, tuple(self._layout.defines.items()), tuned, swarm.count > 1)
        if self._own:
            self._compile(tuned)
        elif build not in _warm:
            self._compile(tuned)
            _warm.add(build)

    @compiling("the OpenCL kernels")
    def _compile(self, whole: bool) -> None:
        """PoCL compiles a kernel at its first launch, so move one particle outside the timings."""
        for buffer in (self._state.x, self._state.pl, self._state.pg):
            self._queue.write(buffer, np.arange(self._state.width, dtype=np.uint16))
        self.move((0, 1), 1)
        if whole:
            self.start(None)
            self._queue.write(self._state.goals, np.zeros(self._swarm.particles, np.int64))
            self.evaluate((0, 1))
            self.update_bests(0)
            if self._swarm.count > 1:
                self.migrate()
        self.take_seconds()

    def start(self, initial: np.ndarray | None) -> None:
        """Give every particle a random position, or the first one `initial`."""
        state, count = self._state, self._swarm.particles
        self._launch("start_positions", "start", count, state.n, state.seed, state.x)
        if initial is not None:
            self._queue.write(state.x, initial.astype(np.uint16))
        self._queue.write(state.pl_goals, np.full(count, 2**63 - 1))
        self._queue.write(state.pg_goals, np.full(self._swarm.count, 2**63 - 1))

    def move(self, part: Part, iteration: int) -> None:
        """Equations 3 and 4. Iteration 1 draws the starting velocities first."""
        (first, last), state = part, self._state
        if iteration == 1:
            arguments = (state.n, first, state.seed, float(self._swarm.vmax), state.v[first])
            self._launch("start_velocities", "start", last - first, *arguments)
        self._layout.run("velocity", part, iteration)
        for stage in self._own.values():
            stage.run(part, state.seed, iteration, state.v[first], state.x)
        if "sx" not in self._own:
            self._layout.run("sx", part, iteration)

    def evaluate(self, part: Part) -> None:
        self._layout.run("goal", part, 0)

    def update_bests(self, slot: int) -> None:
        """Update PL and PG, and keep each swarm's best goal in row `slot` of the history."""
        head = (self._state.n, int(self._swarm.size), slot)
        self._launch("best", "best", self._swarm.count, *head, *self._state.for_bests)

    def run_fused(self, part: Part, iteration: int, rounds: int, slot: int) -> None:
        """`move` and `evaluate` in one launch, after iteration 1. Only if it `can_fuse`.

        If the swarm has one part, that includes `update_bests`, and may be for several `rounds`.
        """
        assert isinstance(self._layout, ItemLayout) and iteration > 1
        self._layout.run_fused(part, iteration, rounds, slot)

    def migrate(self) -> None:
        state = self._state
        self._queue.copy(state.old_pg, state.pg)
        self._queue.copy(state.old_goals, state.pg_goals)
        buffers = (state.old_pg, state.old_goals, state.pg, state.pg_goals)
        self._launch("migrate", "best", self._swarm.count, state.n, state.target, *buffers)

    def history(self, slots: int) -> np.ndarray:
        self._require_sound()
        return self._queue.read(self._state.history, (slots, self._swarm.count), np.int64)

    def leader(self, swarm: int) -> np.ndarray:
        state = self._state
        offset = 2 * swarm * state.width
        return self._queue.read(state.pg, state.n, np.uint16, offset).astype(np.int64)

    def place(self, x: np.ndarray, pl: np.ndarray, pg: np.ndarray, barred: np.ndarray) -> None:
        """Set positions, bests and SecondTarget's depths from outside, as the hybrid does."""
        state = self._state
        for buffer, rows in [(state.x, x), (state.pl, pl), (state.pg, pg)]:
            self._queue.send(buffer, pad(rows, np.uint16))
        self._queue.send(state.barred, barred.astype(np.int32))

    def positions(self) -> np.ndarray:
        self._require_sound()
        state = self._state
        x = self._queue.read(state.x, (self._swarm.particles, state.width), np.uint16)
        return x[:, : state.n].astype(np.int64)

    def save(self) -> State:
        """Return the particles without their padding, so that any back end can go on from them."""
        state, read, n, count = self._state, self._queue.read, self._state.n, self._swarm.particles
        v = np.empty((count, n, n), np.float32)
        for first, last in self.parts:
            v[first:last] = read(state.v[first], (last - first, n, state.width), v.dtype)[..., :n]
        saved = {"v": v}
        for name, rows in [("x", count), ("pl", count), ("pg", self._swarm.count)]:
            saved[name] = read(getattr(state, name), (rows, state.width), np.uint16)[:, :n]
            if name != "x":
                saved[f"{name}_goals"] = read(getattr(state, f"{name}_goals"), rows, np.int64)
        return saved

    def restore(self, saved: State) -> None:
        state, write = self._state, self._queue.write
        for first, last in self.parts:
            write(state.v[first], pad(saved["v"][first:last], np.float32))
        for name in ("x", "pl", "pg"):
            rows = pad(saved[name], np.uint16)
            rows[:, state.n :] = np.arange(state.n, state.width)  # as `start_positions` pads them
            write(getattr(state, name), rows)
        write(state.pl_goals, saved["pl_goals"])
        write(state.pg_goals, saved["pg_goals"])

    def flush(self) -> None:
        self._queue.flush()

    def wait(self) -> None:
        self._queue.finish()

    def take_seconds(self) -> dict[str, float]:
        """Return each stage's seconds since the last call, and those of any `fused` launches."""
        seconds = self._queue.take_seconds()
        seconds.pop("start", None)
        return dict.fromkeys(self._swarm.stages, 0.0) | seconds

    def _require_sound(self) -> None:
        for stage in self._own.values():
            stage.require_sound()

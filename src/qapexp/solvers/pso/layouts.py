"""Builds the swarm's kernels for each layout, and launches velocity, Sx and goal."""

import math

import numpy as np

from qapexp.opencl.runtime import Queue, pad
from qapexp.problem.model import Model
from qapexp.solvers.pso.settings import OWN_SV_CODE, SV_CODES, SX_CODES, Swarm
from qapexp.solvers.pso.state import Part, SwarmBuffers

COMPILED_WIDTH = 64  # wider rows share one build

# As in kernels/pso/item/step.cl, team.cl and group/cells.cl.
_STAGES = {"velocity": 1, "sx": 2, "goal": 4, "own best": 8, "swarm best": 16}
_COUNTER_BYTES = 128
_SCRATCH_BYTES = 24
_WIDEST_LOCAL = 1024  # a row whose scratch fits the local memory
_LEAST_STRETCH = 4  # particles for each core, below which waiting costs more than sharing gains


class ItemLayout:
    """A work-item takes a particle through one stage, or through all of them."""

    def __init__(self, queue: Queue, model: Model, state: SwarmBuffers, tuned: bool) -> None:
        self._state, width, device = state, state.width, queue.device
        self.can_fuse = device.kind == "cpu"
        flow, distance = _entries(model.flow.T, model.distance, tuned)
        paired = flow.dtype == np.int32 and max(abs(flow).max(), abs(distance).max()) < 2**15
        self.defines: dict[str, object] = {"ENTRY": _c_type(flow), "PAIRED": int(paired)}
        self.defines |= {"TEAM": int(self.can_fuse), "EVALUATES": int(tuned)}
        # Testing for it at run time costs up to a tenth of an iteration at n = 12.
        self.defines["HAS_OWN_SV"] = int("sv" in state.swarm.own_kernels)
        if tuned and width <= COMPILED_WIDTH:
            self.defines["WIDTH"] = width
        files = _files("item", "velocity", "cells", "sx", "goal", "team", "step")
        self.launch = queue.kernels(files, self.defines)

        if paired:  # see kernels/pso/item/goal.cl
            shorts = np.zeros((3, width, width + width % 32), np.int16)
            shorts[..., :width] = flow, distance, distance.T
            flow, distance = shorts[0], shorts[1:]
        self._members = max(1, min(device.units, state.parts[0][1] // _LEAST_STRETCH))
        zeros = np.zeros(_COUNTER_BYTES * (3 + self._members), np.uint8)
        self._counters = [queue.upload(zeros), queue.upload(zeros)]
        self._constants = (
            self._members,
            queue.upload(np.zeros((state.swarm.particles, width), np.uint16)),  # resting
            queue.upload(np.zeros((state.swarm.particles, width), np.float32)),  # others
            *(state.n, state.seed, *_forces(state.swarm)),
            *(SX_CODES.get(str(state.swarm.sx), 0), state.barred),
            *_upload_matrices(queue, model, flow, distance),
            *state.for_bests,
        )

    def run(self, stage: str, part: Part, iteration: int) -> None:
        self._step(stage, _STAGES[stage], part, iteration)

    def run_fused(self, part: Part, iteration: int, rounds: int, slot: int) -> None:
        """Launch whole iterations. Several `rounds`, and updating PG, need a single part."""
        stages = sum(_STAGES.values()) - (len(self._state.parts) > 1) * _STAGES["swarm best"]
        self._step("fused", stages, part, iteration, rounds, slot)

    def _step(
        self, timed_as: str, stages: int, part: Part, iteration: int, rounds: int = 1, slot: int = 0
    ) -> None:
        first, last = part
        # PoCL gives its first threads more than their share. With spare items, each gets one.
        items = 2 * self._members if self.can_fuse else last - first
        work = (stages, first, last - first, _step_number(iteration), rounds, slot)
        memory = (self._state.v[first], *self._counters)
        self.launch("step_particles", timed_as, items, *work, *memory, *self._constants)
        self._counters.reverse()


class GroupLayout:
    """A work-group takes a particle through one stage."""

    can_fuse = False

    def __init__(self, queue: Queue, model: Model, state: SwarmBuffers, tuned: bool) -> None:
        self._state, is_local = state, state.width <= _WIDEST_LOCAL
        flow, distance = _entries(model.flow.T, model.distance.T, tuned)
        self.defines: dict[str, object] = {"ENTRY": _c_type(flow), "IS_LOCAL": int(is_local)}
        self.launch = queue.kernels(
            _files("group", "velocity", "cells", "sx", "goal"), self.defines
        )
        self._matrices = _upload_matrices(queue, model, flow, distance)
        size = _SCRATCH_BYTES * state.width
        self._scratch = queue.local(size) if is_local else queue.empty(size * state.parts[0][1])
        self._position = queue.local(2 * state.width)

    def run(self, stage: str, part: Part, iteration: int) -> None:
        (first, last), state = part, self._state
        draws, v = (state.seed, _step_number(iteration)), state.v[first]
        arguments: tuple[object, ...]
        if stage == "velocity":
            arguments = (*draws, *_forces(state.swarm), v, state.x, state.pl, state.pg)
        elif stage == "sx":
            procedure = SX_CODES[str(state.swarm.sx)]
            arguments = (*draws, procedure, state.barred, v, state.x, self._scratch)
        else:
            arguments = (*self._matrices, state.x, state.goals, self._position)
        self.launch(stage, stage, last - first, state.n, first, *arguments)


def _files(layout: str, *names: str) -> list[str]:
    return ["pso/swarm.cl", "pso/best.cl", *(f"pso/{layout}/{name}.cl" for name in names)]


def _step_number(iteration: int) -> np.uint32:
    return np.uint32(iteration & 0xFFFFFFFF)


def _forces(swarm: Swarm) -> tuple[int | float, ...]:
    sv, vmax = (
        (SV_CODES[swarm.sv], swarm.vmax) if isinstance(swarm.sv, str) else (OWN_SV_CODE, math.inf)
    )
    return int(swarm.size), sv, *map(float, (swarm.c1, swarm.c2, swarm.c3, vmax))


def _entries(flow: np.ndarray, distance: np.ndarray, tuned: bool) -> list[np.ndarray]:
    """Return both matrices padded, and in 32 bits if 32 of their products fit that."""
    largest = [max(1, int(np.abs(matrix).max())) for matrix in (flow, distance)]
    narrow = tuned and 32 * largest[0] * largest[1] < 2**31
    return [pad(matrix, np.int32 if narrow else np.int64, axes=2) for matrix in (flow, distance)]


def _c_type(entries: np.ndarray) -> str:
    return "int" if entries.dtype == np.int32 else "long"


def _upload_matrices(
    queue: Queue, model: Model, flow: np.ndarray, distance: np.ndarray
) -> tuple[object, ...]:
    has_linear = bool(model.linear.any())
    linear = model.linear if has_linear else model.linear[:1]
    return int(has_linear), *map(queue.upload, (flow, distance, linear))

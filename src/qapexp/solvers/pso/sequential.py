"""The sequential baseline: the swarm in host memory, stepped by one thread."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.own.procedures import OwnSv, OwnSx, random_state_kept, seed_random_state
from qapexp.problem.model import Model
from qapexp.records.checkpoint import State
from qapexp.solvers.pso import steps
from qapexp.solvers.pso.settings import Swarm

_PART_CELLS = 2_000_000  # about one time slice of work


class SequentialSwarm:
    """The swarm on one thread of the host. `DeviceSwarm` documents the interface."""

    batch = 1
    can_fuse = False

    def __init__(self, model: Model, swarm: Swarm, seed: int) -> None:
        self._model, self._swarm, self._seed = model, swarm, seed
        n, count = model.n, swarm.particles
        self._v = np.empty((count, n, n), np.float32)
        self._x, self._pl = np.zeros((2, count, n), np.uint16)
        self._pg = np.zeros((swarm.count, n), np.uint16)
        self._goals, self._pl_goals = np.full((2, count), 2**63 - 1)
        self._pg_goals = np.full(swarm.count, 2**63 - 1)
        self._barred = np.full(count, swarm.barred_picks(n))
        self._c = np.array([swarm.c1, swarm.c2, swarm.c3], np.float32)
        self._vmax = np.float32(swarm.vmax)
        step = max(1, _PART_CELLS // n**2)
        self.parts = [(first, min(first + step, count)) for first in range(0, count, step)]
        self.bytes = self._v.nbytes + self._x.nbytes + self._pl.nbytes
        self._seconds = dict.fromkeys(swarm.stages, 0.0)
        self._compile()

    @compiling("the sequential swarm")
    def _compile(self) -> None:
        """Compile the steps, by calling them over no particles."""
        with random_state_kept():
            self._own = {
                role: (OwnSx if role == "sx" else OwnSv)(function, self._model.n)
                for role, function in self._swarm.own_functions.items()
            }
        steps.start_positions(self._x[:0], self._seed)
        self.move((0, 0), 1)
        self.evaluate((0, 0))
        self.update_bests(0)
        self.take_seconds()

    def start(self, initial: np.ndarray | None) -> None:
        steps.start_positions(self._x, self._seed)
        if initial is not None:
            self._x[0] = initial

    def move(self, part: tuple[int, int], iteration: int) -> None:
        with random_state_kept() if self._own else nullcontext():
            self._move(part, iteration)

    def _move(self, part: tuple[int, int], iteration: int) -> None:
        swarm, v, x = self._swarm, self._v, self._x
        if iteration == 1:
            steps.start_velocities(v, *part, self._seed, self._vmax)
        where = (*part, self._seed, iteration)
        if self._own:
            seed_random_state(self._seed, part[0], iteration)
        sv = (self._c, np.float32(np.inf) if "sv" in self._own else self._vmax, swarm.sv == "norm")
        self._timed("velocity", steps.all_velocities, v, x, self._pl, self._pg, *where, *sv)
        for role, own in self._own.items():
            self._timed(role, own, v[slice(*part)], x[slice(*part)], self._seed, part[0], iteration)
        if "sx" not in self._own:
            self._timed("sx", steps.all_positions, v, x, *where, swarm.sx == "pcol", self._barred)

    def evaluate(self, part: tuple[int, int]) -> None:
        matrices = (self._model.flow, self._model.distance, self._model.linear)
        self._timed("goal", steps.all_goals, *matrices, self._x, *part, self._goals)

    def update_bests(self, slot: int) -> None:
        bests = (self._pl, self._pl_goals, self._pg, self._pg_goals)
        self._timed("best", steps.update_bests, self._x, self._goals, *bests)

    def migrate(self) -> None:
        goals, leaders = np.roll(self._pg_goals, 1), np.roll(self._pg, 1, axis=0)
        better = goals < self._pg_goals
        self._pg_goals[better], self._pg[better] = goals[better], leaders[better]

    def history(self, slots: int) -> np.ndarray:
        return self._pg_goals[None].copy()

    def leader(self, swarm: int) -> np.ndarray:
        return self._pg[swarm].astype(np.int64)

    def place(self, x: np.ndarray, pl: np.ndarray, pg: np.ndarray, barred: np.ndarray) -> None:
        self._x[:], self._pl[:], self._pg[:], self._barred[:] = x, pl, pg, barred

    def positions(self) -> np.ndarray:
        return self._x.astype(np.int64)

    def save(self) -> State:
        return dict(self._arrays())

    def restore(self, state: State) -> None:
        for name, array in self._arrays().items():
            array[...] = state[name]

    def _arrays(self) -> State:
        bests = {"pl": self._pl, "pl_goals": self._pl_goals, "pg": self._pg}
        return {"v": self._v, "x": self._x, **bests, "pg_goals": self._pg_goals}

    def wait(self) -> None:
        """Nothing runs in the background here."""

    flush = wait

    def take_seconds(self) -> dict[str, float]:
        seconds, self._seconds = self._seconds, dict.fromkeys(self._seconds, 0.0)
        return seconds

    def _timed(self, stage: str, step: Callable[..., None], *arguments: Any) -> None:
        began = time.perf_counter()
        step(*arguments)
        self._seconds[stage] += time.perf_counter() - began

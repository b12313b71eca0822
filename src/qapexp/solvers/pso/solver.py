"""The paper's loop: velocity, Sx, goal, best."""

import zlib
from collections.abc import Generator
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.host.stopping import stopping_by
from qapexp.opencl.devices import Device
from qapexp.problem.instance import Instance
from qapexp.problem.model import Model, fits_exactly
from qapexp.solvers.core import Allowance, Searcher, Setting, Starts, State, Statistics, Step, Steps
from qapexp.solvers.pso.device import DeviceSwarm
from qapexp.solvers.pso.sampling import Sampling
from qapexp.solvers.pso.settings import Swarm

if TYPE_CHECKING:
    from qapexp.solvers.pso.sequential import SequentialSwarm

    AnySwarm = DeviceSwarm | SequentialSwarm

_CELL_WORK = 4e-10  # for one cell of V in one iteration
_SLOW_SET_UP = 512  # locations, up to which the starting particles are evaluated whatever the time
_DROWNED = 2.0**24  # the factor by which huge numbers must outweigh the rest to be shrunk


def open_swarm(
    model: Model, swarm: Swarm, seed: int, device: Device, threshold: int = 0, tuned: bool = True
) -> "AnySwarm":
    if device.sequential or swarm.has_own_procedure:
        with compiling("the sequential swarm"):  # Numba is slow to import
            from qapexp.solvers.pso.sequential import SequentialSwarm
        return SequentialSwarm(model, swarm, seed)
    return DeviceSwarm(model, swarm, seed, threshold, device, tuned)


class ParticleSwarm(Searcher):
    def __init__(self, setting: Setting, rng: np.random.Generator) -> None:
        super().__init__(setting, rng)
        with nullcontext() if self.instance.m > _SLOW_SET_UP else stopping_by(None):
            self._model = model = replace(setting, instance=_as_ranked(self.instance)).model
            target = setting.stop.target
            self._threshold = -(2**63) if target is None else model.threshold(target)
            self._swarm = open_swarm(
                model, setting.swarm, setting.key, setting.device, self._threshold
            )
        self._made, self._reported = 0, -1  # iterations. A run may end within some that it made
        self._particles = setting.swarm.particles
        self._cells = self._particles * model.n**2
        self._sampling, self._least = Sampling(self._cells, self._swarm.can_fuse), 2**63

    def default_iterations(self) -> int:
        return 100

    def advance(self, allowance: Allowance, starts: Starts) -> Steps:
        swarm, settings = self._swarm, self.setting.swarm
        if self.saved:
            swarm.restore(self.saved)
            self._least, self._made, self._reported = int(self.saved["pg_goals"].min()), 0, 0
            self.saved = {}  # it is as large as the swarm
        else:
            swarm.start(None if starts.given is None else self._model.restrict(starts.given))
            for part in swarm.parts:
                swarm.evaluate(part)
            swarm.update_bests(0)
            yield self._report(1)._replace(work=0.0, iterations=0, history=())
        migration = settings.migration if settings.count > 1 else 0
        while True:
            done, affordable = allowance.iteration, allowance.step_work / _CELL_WORK / self._cells
            count = max(1, min(swarm.batch, allowance.iterations_left, int(affordable)))
            if not (count := allowance.affordable(count, settings.particles)):
                return
            if migration:
                if done and done % migration == 0:
                    swarm.migrate()
                count = min(count, migration - done % migration)
            yield self._report((yield from self._iterate(done, count)))

    @property
    def can_save(self) -> bool:  # type: ignore[override]
        """False in the middle of an iteration, and after a batch that ran on beyond the target."""
        return self._made == self._reported or bool(self.saved)

    def save(self) -> State:
        return self.saved or self._swarm.save()

    def statistics(self) -> Statistics:
        swarm = self._swarm
        self.stages.add(swarm.take_seconds())
        stages = self._sampling.statistics(self.stages, fuses_best=len(swarm.parts) == 1)
        details: dict[str, float] = {"device_bytes": swarm.bytes}
        # By this, a kernel's run is compared with its twin's, even if both have the same bests.
        if self.setting.swarm.own_kernels and self._made == self._reported:
            details["positions_checksum"] = zlib.crc32(swarm.positions().tobytes())
        return stages + Statistics({}, details)

    def _iterate(self, done: int, count: int) -> Generator[Step, None, int]:
        """Make `count` iterations. A swarm of several parts makes one, and yields between them."""
        swarm = self._swarm
        count = count if len(swarm.parts) == 1 else 1
        self._made += count
        for slot, iteration in enumerate(range(done + 1, done + count + 1)):
            is_staged = self._sampling.takes(iteration) or not isinstance(swarm, DeviceSwarm)
            for index, part in enumerate(swarm.parts):
                if index:
                    swarm.wait()
                    yield Step()
                if is_staged:
                    swarm.move(part, iteration)
                    swarm.evaluate(part)
                else:
                    assert isinstance(swarm, DeviceSwarm)
                    swarm.run_fused(part, iteration, count - slot, slot)
            if not is_staged and len(swarm.parts) == 1:  # that launch has done all the rest
                break
            swarm.update_bests(slot)
        return count

    def _report(self, count: int) -> Step:
        """Return the step for a batch of iterations, which ends early at the target."""
        model, goals, history = self._model, self._swarm.history(count), []
        for done, cost in enumerate(goals.min(axis=1).tolist(), 1):
            if cost < self._least:
                self._least, leader = cost, int(goals[done - 1].argmin())
                history.append((done, model.unscaled(cost)))
            if cost <= self._threshold:
                break
        self._reported += done  # the start is reported as one
        step = Step(count * self._cells * _CELL_WORK, done, evaluations=done * self._particles)
        if not history:
            return step
        return step._replace(
            places=model.expand(self._swarm.leader(leader)),
            cost=history[-1][1] if model.is_exact else None,
            history=history,
            ending="target" if self._least <= self._threshold else None,
        )


def _as_ranked(instance: Instance) -> Instance:
    """Return the user's own numbers, unless huge ones drown the rest.

    The swarm only compares goals, and shrinking could change their order, and so its trajectory.
    """
    own = instance.unshrunk
    return own if fits_exactly(own) or own.limit <= _DROWNED * instance.limit else instance

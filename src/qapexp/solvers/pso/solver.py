"""The paper's loop: velocity, Sx, goal, best."""

from typing import TYPE_CHECKING

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.problem.model import Model
from qapexp.solvers.pso.device import DeviceSwarm, swarm_bytes
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.stop import Pace, Watch
from qapexp.solvers.task import Effort, Task

if TYPE_CHECKING:
    from qapexp.solvers.pso.sequential import SequentialSwarm

    AnySwarm = DeviceSwarm | SequentialSwarm


def check_memory(n: int, swarm: Swarm, device: Device) -> None:
    what = f"A swarm of {swarm.particles:,} particles at n = {n}"
    device.require_memory(swarm_bytes(n, swarm), what, "Lower swarm.size.")


def open_swarm(
    model: Model, swarm: Swarm, seed: int, device: Device, threshold: int = 0, tuned: bool = True
) -> "AnySwarm":
    if device.sequential or swarm.has_own_procedure:
        with compiling():  # Numba is slow to import
            from qapexp.solvers.pso.sequential import SequentialSwarm
        return SequentialSwarm(model, swarm, seed)
    return DeviceSwarm(model, swarm, seed, threshold, device, tuned)


def run_pso(task: Task) -> Effort:
    watch, migration = task.watch, task.swarm.migration if task.swarm.count > 1 else 0
    swarm = open_swarm(task.model, task.swarm, task.seed, task.device, watch.threshold)
    swarm.start(task.initial)
    for part in swarm.parts:
        swarm.evaluate(part)
    swarm.update_bests(0)
    goals = swarm.history(1)[0]
    watch.offer(int(goals.min()), swarm.leader(int(goals.argmin())))

    pace = Pace(watch)
    while not watch.reason():
        began, done = watch.seconds, 0
        most = min(swarm.batch, watch.iterations_left)
        if migration:
            if watch.iteration and watch.iteration % migration == 0:
                swarm.migrate()
            most = min(most, migration - watch.iteration % migration)
        for slot in range(pace.next(most)):
            if not _iterate(swarm, watch, watch.iteration + slot + 1):
                break
            swarm.update_bests(slot)
            done += 1
        if done:
            _record(swarm, watch, done, began)
            pace.done(done)
    return Effort(swarm.take_seconds(), {"device_bytes": swarm.bytes})


def _iterate(swarm: "AnySwarm", watch: Watch, iteration: int) -> bool:
    """Move and evaluate every particle. A large swarm gives up halfway when time runs out."""
    for index, part in enumerate(swarm.parts):
        if index:
            swarm.wait()
            if watch.expired():
                return False
        swarm.move(part, iteration)
        swarm.evaluate(part)
    return True


def _record(swarm: "AnySwarm", watch: Watch, count: int, began: float) -> None:
    """Pass a batch's improvements to the watch, with their times spread evenly over it."""
    history = swarm.history(count)
    each, leader = (watch.seconds - began) / count, None
    for slot, cost in enumerate(history.min(axis=1).tolist()):
        watch.iteration += 1
        if cost < watch.cost:
            watch.note(cost, watch.iteration, began + each * (slot + 1))
            leader = int(history[slot].argmin())
            if cost <= watch.threshold:
                break
    if leader is not None:
        watch.permutation = swarm.leader(leader)

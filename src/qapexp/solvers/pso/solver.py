"""The paper's loop: velocity, Sx, goal, best."""

from typing import TYPE_CHECKING

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.problem.model import Model
from qapexp.solvers.monitor import Monitor, Pace
from qapexp.solvers.pso.device import DeviceSwarm
from qapexp.solvers.pso.sampling import Sampling
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.state import swarm_bytes
from qapexp.solvers.task import Statistics, Task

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
        with compiling("the sequential swarm"):  # Numba is slow to import
            from qapexp.solvers.pso.sequential import SequentialSwarm
        return SequentialSwarm(model, swarm, seed)
    return DeviceSwarm(model, swarm, seed, threshold, device, tuned)


def run_pso(task: Task) -> Statistics:
    monitor, migration = task.monitor, task.swarm.migration if task.swarm.count > 1 else 0
    swarm = open_swarm(task.model, task.swarm, task.seed, task.device, monitor.threshold)
    swarm.start(task.initial)
    for part in swarm.parts:
        swarm.evaluate(part)
    swarm.update_bests(0)
    goals = swarm.history(1)[0]
    monitor.offer(int(goals.min()), swarm.leader(int(goals.argmin())))

    pace, cells = Pace(monitor), task.swarm.particles * task.model.n**2
    sampling = Sampling(cells, swarm.can_fuse)
    while not monitor.reason():
        began, most = monitor.seconds, min(swarm.batch, monitor.iterations_left)
        if migration:
            if monitor.iteration and monitor.iteration % migration == 0:
                swarm.migrate()
            most = min(most, migration - monitor.iteration % migration)
        if done := _iterate(swarm, monitor, pace.next(most), sampling):
            _record(swarm, monitor, done, began)
            pace.done(done)
    statistics = sampling.statistics(swarm.take_seconds(), fuses_best=len(swarm.parts) == 1)
    return statistics + Statistics({}, {"device_bytes": swarm.bytes})


def _iterate(swarm: "AnySwarm", monitor: Monitor, count: int, sampling: Sampling) -> int:
    """Returns how many iterations were made. A large swarm gives up halfway when time runs out."""
    for slot in range(count):
        iteration = monitor.iteration + slot + 1
        fused = None if sampling.takes(iteration) or not isinstance(swarm, DeviceSwarm) else swarm
        if fused and len(swarm.parts) == 1:
            fused.run_fused(swarm.parts[0], iteration, count - slot, slot)
            break
        for index, part in enumerate(swarm.parts):
            if index:
                swarm.wait()
                if monitor.expired():
                    return slot
            if fused:
                fused.run_fused(part, iteration, 1, slot)
            else:
                swarm.move(part, iteration)
                swarm.evaluate(part)
        swarm.update_bests(slot)
    return count


def _record(swarm: "AnySwarm", monitor: Monitor, count: int, began: float) -> None:
    """Pass a batch's improvements to the monitor, with their times spread evenly over it."""
    history = swarm.history(count)
    each, leader = (monitor.seconds - began) / count, None
    for slot, cost in enumerate(history.min(axis=1).tolist()):
        monitor.iteration += 1
        if cost < monitor.cost:
            monitor.note(cost, monitor.iteration, began + each * (slot + 1))
            leader = int(history[slot].argmin())
            if cost <= monitor.threshold:
                break
    if leader is not None:
        monitor.permutation = swarm.leader(leader)

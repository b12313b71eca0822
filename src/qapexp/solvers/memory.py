"""Refusals of runs that cannot fit, made before anything is imported or allocated."""

import numpy as np

from qapexp.errors import QapError
from qapexp.host.cores import thread_count
from qapexp.opencl.devices import sequential_device
from qapexp.opencl.runtime import padded
from qapexp.problem.instance import Instance
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.storage import Dense
from qapexp.problem.topology import Points, Shape
from qapexp.solvers.core import Setting
from qapexp.solvers.pso.state import swarm_bytes
from qapexp.solvers.search.device import require_memory

_BYTES_FOR_A_FLOW, _BYTES_FOR_A_NODE = 40, 120  # in each thread, under capacities


def for_tables(setting: Setting) -> None:
    instance = setting.instance
    if (size := max(instance.n, instance.m)) > MAX_SIZE:
        others = "auto or multilevel" if instance.capacities else "auto, multilevel or relax"
        raise QapError(
            f"solver={setting.solver} works on full tables, up to n = {MAX_SIZE:,}, and this "
            f"problem has n = {size:,}. Use solver={others}."
        )


def for_swarm(setting: Setting) -> None:
    for_tables(setting)
    n, swarm = setting.instance.free, setting.swarm
    what = f"A swarm of {swarm.particles:,} particles at n = {n}"
    setting.device.require_memory(swarm_bytes(n, swarm), what, "Lower swarm.size.")


def for_replicas(setting: Setting) -> None:
    for_tables(setting)
    require_memory(setting.device, setting.instance.free, setting.search.replicas or 2)


def for_annealing(setting: Setting) -> None:
    for_tables(setting)
    size = 100 * max(setting.instance.n, setting.instance.m) ** 2
    sequential_device().require_memory(size, "solver=annealing", "Use solver=multilevel.")


def for_lawful_annealing(setting: Setting) -> None:
    instance = setting.instance
    if instance.m > MAX_SIZE and not isinstance(instance.distances, Shape | Points):
        raise QapError(
            f"Pair rules, min_load and max_moves take distances as a table up to {MAX_SIZE:,} "
            "locations. Give these as instance.coordinates or instance.topology."
        )
    size = 100 * flow_count(instance) + 400 * (instance.n + instance.m)
    sequential_device().require_memory(size, "The search under rules", "Leave out light flows.")


def for_multilevel(setting: Setting) -> None:
    instance = setting.instance
    flows = instance.n**2 if isinstance(instance.flows, Dense) else flow_count(instance)
    size = 100 * flows + (300 + 30 * thread_count()) * instance.m
    size = 3 * bytes_for_a_child(instance) if instance.capacities else size
    sequential_device().require_memory(size, "solver=multilevel", "Leave out the lightest flows.")


def for_relaxation(setting: Setting) -> None:
    instance, device = setting.instance, setting.device
    what = f"solver=relax at n = {instance.m:,}"
    table = 4 * padded(instance.m) ** 2
    fix = "Match smaller parts of the graphs, such as their cores."
    tables = 4 if instance.linear is None else 6
    if device.kind == "gpu":
        device.require_memory(tables * table, what, fix)
    # Rounding takes one more, on the host.
    sequential_device().require_memory(
        table * (1 if device.kind == "gpu" else tables + 1), what, fix
    )
    if table > device.max_buffer:
        raise QapError(
            f"{what} needs buffers of {table / 1e9:,.1f} GB, but {device.name} allows "
            f"{device.max_buffer / 1e9:,.1f} GB. Use device=sequential."
        )


def flow_count(instance: Instance) -> int:
    if isinstance(instance.flows, Dense):
        return int(np.count_nonzero(instance.flows.table))
    return len(instance.flows.entries.rows)


def bytes_for_a_child(instance: Instance) -> int:
    """Return what one thread holds while it makes a child under capacities."""
    linear = 0 if instance.linear is None else instance.linear.nbytes
    nodes = instance.n + instance.m
    return _BYTES_FOR_A_FLOW * flow_count(instance) + _BYTES_FOR_A_NODE * nodes + linear

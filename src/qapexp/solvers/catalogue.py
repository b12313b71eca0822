"""The solvers by name, and what must be settled before one runs: its budget and its device."""

from dataclasses import replace
from typing import Any

import numpy as np

from qapexp.errors import NeedsAuto, QapError, require_choice
from qapexp.opencl.devices import Device, choose_device, sequential_device
from qapexp.own.functions import Function, name_of, require_signature, takes_a_key
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.auto.scheduler import Scheduler
from qapexp.solvers.core import Setting, Statistics
from qapexp.solvers.core.method import Driver, Method
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.device_trial import is_crowded, quickest_device
from qapexp.solvers.methods import METHODS, SOLVER_NAMES
from qapexp.solvers.own.function import OwnSolver
from qapexp.solvers.own.program import Program
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.trial import with_best_layout
from qapexp.solvers.search.settings import Search
from qapexp.solvers.stop import Stop


class Auto:
    """`solver=auto`: it makes a plan, and has the scheduler follow it."""

    heeds = ("search",)

    def unkept(self, instance: Instance) -> list[str]:
        if make_plan(instance, Stop()).entries("contender"):
            return []
        return METHODS["multilevel" if instance.capacities else "hybrid"].unkept(instance)

    def counts(self, instance: Instance) -> bool:
        return bool(make_plan(instance, Stop(evaluations=1)).entries("contender"))

    def shared_methods(self, setting: Setting) -> list[Method]:
        """Its other methods run in the caller, so the favourite must not be one of those."""
        plan = make_plan(setting.instance, setting.stop)
        methods = [METHODS[entry.method] for entry in plan.entries("contender")]
        return [each for each in methods if each.on_workers and methods[0].on_workers]

    def check(self, setting: Setting) -> None:
        for entry in make_plan(setting.instance, setting.stop).steps:
            METHODS[entry.method].check(setting)

    def drive(self, runner: Runner) -> None:
        Scheduler(make_plan(runner.instance, runner.stop), runner).run()

    def run(self, task: Any) -> Statistics:
        """Run within a solver that was written for the released `Task`."""
        return task.monitor.hand_to(self)


SOLVERS: dict[str, Driver] = {name: METHODS[name] for name in SOLVER_NAMES} | {"auto": Auto()}


def driver_for(solver: str | Function) -> Driver:
    if callable(solver):
        return OwnSolver(solver)
    require_choice("solver", solver, SOLVERS)
    return SOLVERS[solver]


def stop_for(
    problem: Problem,
    iterations: int | None,
    seconds: float | None,
    target: Goal | None,
    gap: float | None,
    evaluations: int | None = None,
) -> Stop:
    """Return the stop rules. Of `target` and `gap`, the one that is reached first counts."""
    if isinstance(evaluations, float) and evaluations.is_integer():  # as in 1e6
        evaluations = int(evaluations)
    target = target.item() if isinstance(target, np.generic) else target
    stop = Stop(iterations, seconds, target, evaluations)
    if gap is None:
        return stop
    targets = [each for each in (stop.target, problem.target_within(gap)) if each is not None]
    return replace(stop, target=min(targets) if problem.maximize else max(targets))


def device_for(
    solver: str | Function,
    swarm: Swarm,
    search: Search,
    stop: Stop,
    wanted: str | int | Device,
    layout: str,
    has_workers: bool = False,
) -> Device:
    """Choose the device. The user's own code runs on the host, and its record must say so."""
    if callable(solver):
        return sequential_device()
    if solver == "pso" and swarm.has_own_procedure:
        if not (
            wanted.sequential if isinstance(wanted, Device) else wanted in ("auto", "sequential")
        ):
            raise QapError(
                "An Sx or Sv in Python runs without OpenCL. Use device=sequential or auto."
            )
        return sequential_device()
    # Workers need their GPU, but the caller may be on a login node.
    if isinstance(wanted, str) and wanted in ("auto", *["gpu"] * has_workers):
        return quickest_device(layout, is_crowded(solver, stop, search), divides=solver == "pso")
    return choose_device(wanted, layout)


def with_layout(setting: Setting) -> Device:
    """Return the device, with the swarm's layout found by a trial if it is no CPU."""
    if setting.solver != "pso" or not setting.device.layout_is_open:
        return setting.device
    return with_best_layout(setting.device, max(1, setting.instance.free), setting.swarm)


def check_solver(
    instance: Instance, solver: str | Function, swarm: Swarm, search: Search, stop: Stop
) -> None:
    """Refuse a solver that cannot take this problem or these settings, on whatever device."""
    if solver == "tempering" and search.replicas == 1:
        raise QapError("Tempering exchanges temperatures, so search.replicas must be at least 2.")
    if solver == "pso" and stop.evaluations is not None and stop.evaluations < swarm.particles:
        raise QapError(
            f"The swarm's start alone takes {swarm.particles:,} evaluations. Raise "
            "stop.evaluations, or lower swarm.size."
        )
    if isinstance(solver, Program):
        solver.check(instance, stop)
    elif callable(solver):
        require_signature(solver, "problem", "run")
    driver = driver_for(solver)
    for kind in driver.unkept(instance):
        able = [name for name, each in SOLVERS.items() if not each.unkept(instance)]
        verb = "take" if kind in ("layers", "several criteria") else "keep"
        error = NeedsAuto if instance.has_blocks or instance.posed.criteria else QapError
        raise error(f"solver={solver} cannot {verb} {kind}. {_use_one_of(able)}.")
    if stop.evaluations is not None and not driver.counts(instance):
        able = [n for n, s in SOLVERS.items() if s.counts(instance) and not s.unkept(instance)]
        raise QapError(
            f"solver={name_of(solver) if callable(solver) else solver} cannot count its work on "
            f"this problem in evaluations. {_use_one_of(able)}, or set stop.seconds instead of "
            "stop.evaluations."
        )
    for role, function in swarm.own_functions.items():
        leading = ("scores", "x") if role == "sx" else ("v",)
        require_signature(function, *leading, **{"key": 0} if takes_a_key(function) else {})


def _use_one_of(solvers: list[str]) -> str:
    *first, last = solvers[::-1] or [""]
    return f"Use solver={', '.join(first)}{' or ' * bool(first)}{last}" if last else "No solver can"

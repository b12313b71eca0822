"""The solvers by name, and what must be settled before one runs: its budget, device and memory."""

from dataclasses import replace

import numpy as np

from qapexp.errors import QapError, require_choice
from qapexp.opencl.devices import Device, choose_device, sequential_device
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers.auto import solver as auto
from qapexp.solvers.auto.plan import Plan
from qapexp.solvers.auto.planner import make_plan
from qapexp.solvers.capacitated import solver as capacitated
from qapexp.solvers.exact.solver import run_exact
from qapexp.solvers.multilevel import solver as multilevel
from qapexp.solvers.own.function import (
    DEFAULT_ITERATIONS,
    Method,
    as_solver,
    require_signature,
)
from qapexp.solvers.own.program import Program
from qapexp.solvers.pso import solver as pso
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.trial import with_best_layout
from qapexp.solvers.relax import matcher as relax
from qapexp.solvers.request import Request
from qapexp.solvers.search import engine
from qapexp.solvers.search.hybrid import default_generations, run_hybrid
from qapexp.solvers.search.settings import Search
from qapexp.solvers.search.tabu import run_tabu
from qapexp.solvers.search.tempering import run_tempering
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Solver

_FLIGHT = ("coefficients", "sv", "sx")
SOLVERS = {
    "pso": Solver(pso.run_pso, lambda n: 100, ("swarm", "baseline", *_FLIGHT)),
    "tabu": Solver(
        run_tabu, lambda n: max(2 * n, min(200 * n, 10**9 // n**2)), ("search.replicas",)
    ),
    "tempering": Solver(
        run_tempering, lambda n: max(5, min(5 * n, 10**7 // n**2)), ("search.replicas",)
    ),
    "hybrid": Solver(run_hybrid, default_generations, ("search", *_FLIGHT)),
    "relax": Solver(relax.run_relax, lambda n: None, (), lambda problem: False, relax.check_memory),
    "multilevel": Solver(
        multilevel.run_multilevel,
        lambda n: None,
        (),
        lambda problem: False,
        multilevel.check_memory,
        takes_capacities=True,
    ),
    "annealing": Solver(
        capacitated.run_annealing,
        lambda n: None,
        (),
        lambda problem: False,
        capacitated.check_tables,
        takes_capacities=True,
    ),
    "exact": Solver(run_exact, lambda n: None, ("search",)),
    "auto": Solver(
        auto.run_auto,
        lambda n: None,
        ("search",),
        auto.needs_tables,
        auto.check_memory,
        takes_capacities=True,
    ),
}


def stop_for(
    problem: Problem,
    iterations: int | None,
    seconds: float | None,
    target: Goal | None,
    gap: float | None,
) -> Stop:
    """Of `target` and `gap`, the one that is reached first counts."""
    stop = Stop(iterations, seconds, target.item() if isinstance(target, np.generic) else target)
    if gap is None:
        return stop
    targets = [each for each in (stop.target, problem.target_within(gap)) if each is not None]
    return replace(stop, target=min(targets) if problem.maximize else max(targets))


def device_for(
    solver: str | Method, swarm: Swarm, wanted: str | int | Device, layout: str
) -> Device:
    """The user's own code runs on the host, and its record must say so."""
    if callable(solver):
        return sequential_device()
    if solver == "pso" and swarm.has_own_procedure:
        if not (
            wanted.sequential if isinstance(wanted, Device) else wanted in ("auto", "sequential")
        ):
            raise QapError("Your own Sx or Sv runs without OpenCL. Use device=sequential or auto.")
        return sequential_device()
    return choose_device(wanted, layout)


def with_layout(problem: Problem, solver: str | Method, swarm: Swarm, device: Device) -> Device:
    """On a device that is no CPU, the swarm's layout is found by a trial."""
    if solver != "pso" or not device.layout_is_open:
        return device
    return with_best_layout(device, max(1, problem.n_locations - len(problem.fixed)), swarm)


def check_solver(
    problem: Problem, solver: str | Method, swarm: Swarm, search: Search, stop: Stop
) -> None:
    if solver == "tempering" and search.replicas == 1:
        raise QapError("Tempering exchanges temperatures, so search.replicas must be at least 2.")
    if isinstance(solver, Program):
        solver.check(problem, stop)
    elif callable(solver):
        require_signature(solver, "problem", "run")
    else:
        require_choice("solver", solver, SOLVERS)
        if problem.capacities and not SOLVERS[solver].takes_capacities:
            raise QapError(
                f"solver={solver} gives each facility a location of its own, and cannot keep "
                "capacities. Use solver=auto, annealing or multilevel."
            )
    if callable(swarm.sx):
        require_signature(swarm.sx, "scores", "x")
    if callable(swarm.sv):
        require_signature(swarm.sv, "v")


def plan_for(problem: Problem, solver: str | Method, stop: Stop) -> Plan | None:
    return make_plan(problem, stop) if solver == "auto" else None


def entry_for(solver: str | Method, request: Request) -> Solver:
    if request.plan:
        return auto.entry_for(request.plan)
    if isinstance(solver, str):
        return SOLVERS[solver]
    return as_solver(solver, request, None if isinstance(solver, Program) else DEFAULT_ITERATIONS)


def check_memory(
    problem: Problem,
    solver: str | Method,
    swarm: Swarm,
    search: Search,
    on: Device,
    plan: Plan | None = None,
) -> None:
    """Refuse a run that cannot fit, before anything is allocated."""
    if callable(solver):
        return
    n = problem.n_locations - len(problem.fixed)
    entry = auto.entry_for(plan) if plan else SOLVERS[solver]
    if entry.check_memory and not entry.needs_tables(problem):
        entry.check_memory(problem, on)
    elif problem.n_locations > MAX_SIZE:
        raise QapError(
            f"solver={solver} works on full tables, up to n = {MAX_SIZE:,}, and this problem has "
            f"n = {problem.n_locations:,}. Use solver=auto, multilevel or relax."
        )
    elif solver == "pso":
        pso.check_memory(n, swarm, on)
    else:
        engine.check_memory(n, search.replicas or 2, on)

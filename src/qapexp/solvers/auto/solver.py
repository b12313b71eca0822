"""`auto` as an entry of the catalogue: it makes a plan, and follows it."""

import functools

from qapexp.opencl.devices import Device
from qapexp.problem.problem import Problem
from qapexp.solvers.auto.plan import Method, Plan
from qapexp.solvers.auto.planner import make_plan
from qapexp.solvers.auto.steps import follow
from qapexp.solvers.capacitated import solver as capacitated
from qapexp.solvers.multilevel import solver as multilevel
from qapexp.solvers.relax import matcher as relax
from qapexp.solvers.stop import Stop
from qapexp.solvers.task import Solver, Statistics, Task


def entry_for(plan: Plan) -> Solver:
    return Solver(
        functools.partial(follow, plan),
        lambda n: None,
        ("search",),
        lambda problem: plan.needs_tables,
        functools.partial(_check_memory, plan),
    )


def _check_memory(plan: Plan, problem: Problem, device: Device) -> None:
    if Method.ANNEALINGS in plan:
        return capacitated.check_tables(problem, device)
    (relax if Method.RELAXATION in plan else multilevel).check_memory(problem, device)


def run_auto(task: Task) -> Statistics:
    """This and the next two are for a caller that has no plan, and so go by that for no budget."""
    return follow(make_plan(task.asked or task.objective.problem, Stop()), task)


def needs_tables(problem: Problem) -> bool:
    return make_plan(problem, Stop()).needs_tables


def check_memory(problem: Problem, device: Device) -> None:
    _check_memory(make_plan(problem, Stop()), problem, device)

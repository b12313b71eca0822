"""Adapters for programs that were written before the core: `Solver`, `Task`, `Monitor`, `Engine`.

qapexp itself imports nothing from here. moved.py forwards the released paths to this module.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.instance import Instance, completed
from qapexp.problem.model import Model
from qapexp.problem.problem import Goal, Problem
from qapexp.solvers import memory
from qapexp.solvers.auto.plan import Entry
from qapexp.solvers.auto.policy import make_plan
from qapexp.solvers.catalogue import Auto
from qapexp.solvers.core import Setting, Statistics, Steps
from qapexp.solvers.core.method import ON_PERMUTATIONS, Driver
from qapexp.solvers.core.runner import Runner
from qapexp.solvers.methods import METHODS
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search import table_searcher
from qapexp.solvers.search.replicas import Replicas
from qapexp.solvers.search.settings import Search
from qapexp.solvers.search.table_searcher import random_permutations
from qapexp.solvers.search.terms import Terms
from qapexp.solvers.stop import Expired, Stop

Effort, Step, Method, run_auto = Statistics, Entry, str, Auto().run


class Objective:
    """An instance without tables. Costs are whole numbers, and dummies fill the spare locations."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self.problem = instance.penalised, instance.posed
        self.n = instance.n if instance.capacities else instance.m
        bits = 0 if self._instance.is_integer else 61 - math.frexp(self._instance.limit or 1)[1]
        self._unit = 2.0**-bits if bits else 1

    def cost(self, permutation: np.ndarray) -> int:
        cost = self._instance.guiding_cost(self.expand(permutation))
        return round(cost if self._unit == 1 else cost / self._unit)

    def goal(self, cost: int) -> Goal:
        return self._instance.goal(cost * self._unit)

    def expand(self, permutation: np.ndarray) -> np.ndarray:
        return np.asarray(permutation[: self.problem.n], np.int64)

    def restrict(self, places: np.ndarray) -> np.ndarray:
        return places if self.problem.capacities else completed(places, self.n)


class Monitor:
    """The runner, in an objective's terms. It has the runner's `reason`, `progress` and so on."""

    def __init__(self, objective: Objective | Model, runner: Runner) -> None:
        self.objective, self.runner = objective, runner
        self.cost, self.permutation = 2**63 - 1, np.arange(objective.n)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.runner, name)

    @property
    def iteration(self) -> int:
        return self.runner.iteration

    @iteration.setter
    def iteration(self, count: int) -> None:
        self.runner.iteration = count

    def offer(self, cost: int, permutation: np.ndarray) -> None:
        if cost < self.cost:
            self.cost, self.permutation = cost, np.array(permutation, np.int64)
            self.runner.offer(self.objective.expand(self.permutation))

    def offer_places(self, places: np.ndarray) -> None:
        permutation = self.objective.restrict(places)
        self.offer(self.objective.cost(permutation), permutation)

    def hand_to(self, driver: Driver) -> Statistics:
        """Let a built-in solver go on with the run. The runner keeps its statistics."""
        driver.drive(self.runner)
        if self.runner.best:
            self.offer_places(self.runner.best.places)
        return Statistics({})


@dataclass(frozen=True, eq=False)
class Task:
    """A solver offers `monitor` what it finds, until `monitor.reason()` says to stop."""

    objective: Any  # a Model if the solver `needs_tables`
    device: Device
    monitor: Monitor
    seed: int
    initial: np.ndarray | None
    swarm: Swarm
    search: Search
    open_ended: bool = False
    model = property(lambda self: self.objective)
    watch = property(lambda self: self.monitor)


class Solver(NamedTuple):
    """An entry for `SOLVERS` that is a function from a `Task` to its `Statistics`."""

    run: Callable[[Task], Statistics]
    default_iterations: Callable[[int], int | None]
    heeds: tuple[str, ...] | None = None
    needs_tables: Callable[[Problem], bool] = lambda problem: True
    check_memory: Callable[[Problem, Device], None] | None = None
    takes_capacities: bool = False

    def unkept(self, instance: Instance) -> list[str]:
        keeps = ON_PERMUTATIONS | ({"capacities"} if self.takes_capacities else set())
        return [each.kind for each in instance.posed.constraints if each.kind not in keeps]

    def counts(self, instance: Instance) -> bool:
        return False

    def shared_methods(self, setting: Setting) -> list[Any]:
        return []

    def check(self, setting: Setting) -> None:
        if self.check_memory and not self.needs_tables(setting.instance.posed):
            return self.check_memory(setting.instance.posed, setting.device)
        memory.for_tables(setting)

    def drive(self, runner: Runner) -> None:
        setting, is_open_ended = runner.setting, runner.stop.is_open_ended
        has_tables = self.needs_tables(runner.instance.posed)
        objective = setting.model if has_tables else Objective(runner.instance)
        initial = None if runner.given is None else objective.restrict(runner.given)
        monitor, rest = Monitor(objective, runner), (setting.swarm, setting.search, is_open_ended)
        runner.counting.add(False)
        with runner.lent(self.default_iterations(objective.n)):
            found = self.run(Task(objective, setting.device, monitor, setting.key, initial, *rest))
            runner.statistics += found


class Engine:
    """`Replicas` whose calls return when they are done, or raise Expired."""

    def __init__(
        self, task: Task, terms: Terms, count: int, rng: np.random.Generator, anneals: bool = True
    ) -> None:
        self._monitor, self._replicas = (
            task.monitor,
            Replicas(task.device, terms, count, rng, anneals),
        )

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._replicas, name)
        is_long = name in ("load", "start_tabu", "tabu", "metropolis", "anneal")
        return (lambda *given, **keys: self._finish(found(*given, **keys))) if is_long else found

    def report(self) -> None:
        if best := self._replicas.best(math.inf):
            self._monitor.offer(best[0] * self.terms.unit, self.terms.convert(best[1]))

    def _finish(self, steps: Steps) -> None:
        for _ in steps:
            if self._monitor.expired():
                self.report()
                raise Expired


def replica_count(task: Task, usual: int) -> int:
    return table_searcher.replica_count(task.monitor.setting, usual)


@contextmanager
def searching(task: Task, engine: Engine, rng: np.random.Generator) -> Iterator[np.ndarray]:
    starts = random_permutations(rng, engine.count, engine.n)
    if task.initial is not None:
        starts[0] = engine.terms.convert(task.initial)
    task.monitor.offer(task.model.cost(first := engine.terms.convert(starts[0])), first)
    with suppress(Expired):
        yield starts


def statistics(engine: Engine, **details: float) -> Statistics:
    return engine.statistics() + Statistics({}, details)


def try_proof(task: Task) -> Statistics:
    task.monitor.give(METHODS["proof"], counted=False)
    return Statistics({})


Route = Enum("Route", ["TABLES", "PROBE", "GRAPHS", "PLACEMENT"])


def choose_route(problem: Problem) -> Route:
    plan = make_plan(Instance.of(problem), Stop())
    routes = {"relaxation": Route.GRAPHS, "multilevel": Route.PLACEMENT, "probe": Route.PROBE}
    return next((route for method, route in routes.items() if method in plan), Route.TABLES)

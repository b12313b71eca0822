"""`solver=auto`: chooses the methods from the matrices, and from how they fare."""

from contextlib import suppress
from dataclasses import replace
from enum import Enum

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.problem import Problem
from qapexp.problem.sketch import Sketch, sketch
from qapexp.solvers.relax import matcher as relax
from qapexp.solvers.search.hybrid import run_untuned_hybrid
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Effort, Task

_TINY = 40  # up to here the hybrid finds any planted matching by itself
_QUICK = 64  # up to here its default run is too short to be worth skipping
_SMALL = 200  # up to here it also improves on the relaxation's answers
_SPARSE = 0.45  # the share of cells in which a graph has edges, at most
_ALIKE = 0.9  # the correlation of two matrices' sorted entries, if one may be a copy of the other
_PROBE_SHARE = 0.25  # of a time budget


class Route(Enum):
    TABLES = "the hybrid"
    PROBE = "a relaxation, to see whether one full matrix is a shuffled copy of the other"
    GRAPHS = "the relaxation"


def choose_route(problem: Problem) -> Route:
    free = problem.n_locations - len(problem.fixed)
    if problem.n_locations > MAX_SIZE:
        return Route.GRAPHS
    if free <= _TINY:
        return Route.TABLES
    flows, distances = sketch(problem.flows), sketch(problem.distances)
    wanted = distances if problem.maximize else distances.negated()
    if max(flows.density, distances.density) <= _SPARSE and _attraction(flows, wanted) >= 0.5:
        return Route.GRAPHS
    return Route.PROBE if _likeness(flows, wanted) >= _ALIKE else Route.TABLES


def _attraction(first: Sketch, second: Sketch) -> float:
    """1 if all edges gain from meeting, and 0 if all lose."""
    return first.above * second.above + first.below * second.below


def _likeness(first: Sketch, second: Sketch) -> float:
    a, b = (np.quantile(each.sample, np.linspace(0, 1, 1000)) for each in (first, second))
    a, b = ((each - each.mean()) / (np.ptp(each) or 1) for each in (a, b))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))


def needs_tables(problem: Problem) -> bool:
    return problem.n_locations <= _SMALL or choose_route(problem) is not Route.GRAPHS


def check_memory(problem: Problem, device: Device) -> None:
    """For a problem that needs no tables."""
    relax.check_memory(problem, device)


def run_auto(task: Task) -> Effort:
    """An iteration is a generation of the hybrid, or an attempt of the relaxation."""
    route = choose_route(task.model.problem)
    if route is Route.GRAPHS:
        return _match(task)
    if route is Route.PROBE and _can_probe(task):
        return _probe(task)
    return run_untuned_hybrid(task)


def _match(task: Task) -> Effort:
    matcher, n = relax.Matcher(task, steps_count=False), task.model.problem.n_locations
    matcher.offer_start()
    with suppress(Expired):
        matcher.converge()
        if n > _SMALL or (task.open_ended and matcher.convinced and n > _QUICK):
            matcher.persist()
    return matcher.effort() + _hand_over(task)


def _probe(task: Task) -> Effort:
    """A small problem keeps nothing of a probe that finds nothing, and repeats on any device."""
    matcher, n = relax.Matcher(task, steps_count=False), task.model.problem.n_locations
    with suppress(Expired):
        places = matcher.probe()
        # By chance, the best pairing of unrelated matrices correlates by less than this.
        planted = matcher.share > 3 * (np.log(n) / n) ** 0.5
        if not planted and n <= _SMALL:
            return matcher.effort() + run_untuned_hybrid(task)
        matcher.offer_start()
        task.watch.offer_places(places)
        if planted:
            matcher.finish_probe()
            if task.open_ended and n > _QUICK:
                task.watch.end("converged")
    if not task.watch.curve:
        matcher.offer_start()
    return matcher.effort() + _hand_over(task)


def _hand_over(task: Task) -> Effort:
    """The hybrid goes on from the best so far, unless the run is over."""
    if task.watch.reason():
        return Effort({})
    return run_untuned_hybrid(replace(task, initial=task.watch.permutation))


def _can_probe(task: Task) -> bool:
    """Judged from the size alone, so that a seed's result does not depend on the clock."""
    n, stop = task.model.problem.n_locations, task.watch.stop
    seconds = 0.03 + 6e-9 * n**3  # 60 steps on two ordinary cores
    return stop.iterations != 0 and (stop.seconds is None or seconds <= _PROBE_SHARE * stop.seconds)

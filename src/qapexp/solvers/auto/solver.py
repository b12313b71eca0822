"""Runs the methods of a route in turn, and hands the best of one to the next."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.problem import Problem
from qapexp.solvers.auto.nearest_pairs import match_patterns, patterns
from qapexp.solvers.auto.route import TABLES_SLOW, TINY, Route, choose_route
from qapexp.solvers.auto.shortlist import run_shortlist
from qapexp.solvers.exact.solver import try_proof
from qapexp.solvers.multilevel import solver as multilevel
from qapexp.solvers.relax import matcher as relax
from qapexp.solvers.search.hybrid import run_untuned_hybrid
from qapexp.solvers.search.plans import are_clustered
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Statistics, Task

_QUICK = 64  # up to here its default run is too short to be worth skipping
_SMALL = 200  # up to here it also improves on the relaxation's answers
_PROBE_SHARE = 0.25  # of a time budget


def needs_tables(problem: Problem) -> bool:
    route = choose_route(problem)
    return route not in (Route.PLACEMENT, Route.SHORTLIST) and (
        route is not Route.GRAPHS or problem.n_locations <= _SMALL
    )


def check_memory(problem: Problem, device: Device) -> None:
    """For a problem that needs no tables."""
    (relax if choose_route(problem) is Route.GRAPHS else multilevel).check_memory(problem, device)


def run_auto(task: Task) -> Statistics:
    """An iteration is a generation of the hybrid, or an attempt of the relaxation."""
    route = choose_route(task.objective.problem)
    if route is Route.PLACEMENT:
        return multilevel.run_multilevel(task)
    if route is Route.SHORTLIST:
        return run_shortlist(task)
    if route is Route.GRAPHS:
        return _match(task)
    if route is Route.PROBE and _can_probe(task):
        return _probe(task)
    if (
        _can_probe(task)
        and TINY < task.model.n <= TABLES_SLOW
        and (graphs := patterns(task.objective.problem))
    ):
        return _try_patterns(task, graphs)
    return run_untuned_hybrid(task, interlude=try_proof)


def _try_patterns(task: Task, graphs: Problem) -> Statistics:
    places, statistics = match_patterns(task, graphs)
    if places is None:
        return statistics + run_untuned_hybrid(task)
    if task.initial is not None:
        task.monitor.offer(task.model.cost(task.initial), task.initial)
    task.monitor.offer_places(places)
    return statistics + _hand_over(task)


def _match(task: Task) -> Statistics:
    matcher, n = relax.Matcher(task, steps_count=False), task.objective.problem.n_locations
    matcher.offer_start()
    with suppress(Expired):
        matcher.converge()
        if n > _SMALL or (task.open_ended and matcher.convinced and n > _QUICK):
            matcher.persist()
    return matcher.statistics() + _hand_over(task)


def _probe(task: Task) -> Statistics:
    """A small problem keeps nothing of a probe that finds nothing, and repeats on any device."""
    matcher, n = relax.Matcher(task, steps_count=False), task.objective.problem.n_locations
    with suppress(Expired):
        places = matcher.probe()
        # By chance, the best pairing of unrelated matrices correlates by less than this.
        planted = matcher.share > 3 * (np.log(n) / n) ** 0.5
        if not planted and n <= _SMALL:
            return matcher.statistics() + run_untuned_hybrid(task)
        matcher.offer_start()
        task.monitor.offer_places(places)
        # Two matrices of clusters agree as well as a copy would, however the clusters are paired.
        if planted and not are_clustered(task.model.flow, task.model.distance):
            matcher.finish_probe()
            if task.open_ended and n > _QUICK:
                task.monitor.end("converged")
    if not task.monitor.curve:
        matcher.offer_start()
    return matcher.statistics() + _hand_over(task)


def _hand_over(task: Task) -> Statistics:
    """The hybrid goes on from the best so far, unless the run is over."""
    if task.monitor.reason():
        return Statistics({})
    return run_untuned_hybrid(replace(task, initial=task.monitor.permutation))


def _can_probe(task: Task) -> bool:
    """Judged from the size alone, so that a seed's result does not depend on the clock."""
    n, stop = task.objective.problem.n_locations, task.monitor.stop
    seconds = 0.03 + 6e-9 * n**3  # 60 steps on two ordinary cores
    return stop.iterations != 0 and (stop.seconds is None or seconds <= _PROBE_SHARE * stop.seconds)

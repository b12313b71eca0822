"""`solver=auto`: chooses the methods from the matrices, and from how they fare."""

from contextlib import suppress
from dataclasses import replace
from enum import Enum

import numpy as np

from qapexp.opencl.devices import Device
from qapexp.problem.matrix import MAX_SIZE
from qapexp.problem.problem import Problem
from qapexp.problem.statistics import MatrixStatistics, statistics_of
from qapexp.problem.storage import Dense, Sparse, SquareMatrix
from qapexp.solvers.exact.solver import try_proof
from qapexp.solvers.multilevel import solver as multilevel
from qapexp.solvers.relax import matcher as relax
from qapexp.solvers.search.hybrid import run_untuned_hybrid
from qapexp.solvers.search.plans import are_clustered
from qapexp.solvers.shortest import match_patterns, patterns
from qapexp.solvers.stop import Expired
from qapexp.solvers.task import Effort, Task

_TINY = 40  # up to here the hybrid finds any planted matching by itself
_QUICK = 64  # up to here its default run is too short to be worth skipping
_SMALL = 200  # up to here it also improves on the relaxation's answers
_PLACEMENT_FROM = 150  # locations; below, the hybrid does as well on sparse flows
_FEW_FLOWS = 0.1  # the share of pairs with a flow, at most
_TABLES_SLOW = 1000  # locations, above which tables are slow even if the problem suits them
_SPARSE = 0.45  # the share of cells in which a graph has edges, at most
_ALIKE = 0.9  # the correlation of two matrices' sorted entries, if one may be a copy of the other
_PROBE_SHARE = 0.25  # of a time budget


class Route(Enum):
    TABLES = "the hybrid"
    PROBE = "a relaxation, to see whether one full matrix is a shuffled copy of the other"
    GRAPHS = "the relaxation"
    PLACEMENT = "the multilevel search"


def choose_route(problem: Problem) -> Route:
    free = problem.n_locations - len(problem.fixed)
    n = problem.n_locations
    if free <= _TINY and n <= _TABLES_SLOW:
        return Route.TABLES
    flows, distances = statistics_of(problem.flows), statistics_of(problem.distances)
    wanted = distances if problem.maximize else distances.negated()
    sparse = max(flows.density, distances.density) <= _SPARSE
    if sparse and _attraction(flows, wanted) >= 0.5 and not _has_shape(problem):
        return Route.GRAPHS
    if n > MAX_SIZE:
        return Route.GRAPHS if isinstance(problem.distances, Sparse) else Route.PLACEMENT
    if _is_placement(problem, flows, distances):
        return Route.PLACEMENT
    return Route.PROBE if _likeness(flows, wanted) >= _ALIKE else Route.TABLES


def _has_shape(problem: Problem) -> bool:
    """Most of a tree's distances are equal, so that it could pass for a complemented graph."""
    if not isinstance(problem.distances, Dense | Sparse):
        return True
    return problem.n_locations > _PLACEMENT_FROM and any(
        isinstance(each, Dense) and statistics_of(each).filled > 0.5 and _is_tree(each.table)
        for each in (problem.distances, problem.flows)
    )


def _is_tree(table: np.ndarray) -> bool:
    """A leaf and its nearest sibling are equally far from all others."""
    for leaf in range(0, len(table), max(1, len(table) // 16)):
        others = np.delete(np.arange(len(table)), leaf)
        sibling = others[table[leaf, others].argmin()]
        if np.count_nonzero(table[leaf] != table[sibling]) > 2:
            return False
    return True


def _is_placement(problem: Problem, flows: MatrixStatistics, distances: MatrixStatistics) -> bool:
    """Few flows that pull together, in a space. As tables, the two may come in either order."""
    n, space = problem.n_locations, problem.distances
    if n == problem.n and isinstance(problem.flows, Dense) and distances.filled < flows.filled:
        flows, distances, space = distances, flows, problem.flows
    pulling = (flows.negated() if problem.maximize else flows).above > 0.9
    mostly_empty = n > _TABLES_SLOW and problem.n <= n * _FEW_FLOWS
    sparse = (flows.filled <= _FEW_FLOWS or mostly_empty) and distances.filled > 0.5
    if n <= _PLACEMENT_FROM or not (sparse and pulling):
        return False
    return n > _TABLES_SLOW or not isinstance(space, Dense) or _is_metric(space)


def _is_metric(space: SquareMatrix) -> bool:
    i, j, k = np.random.default_rng(0).integers(space.n, size=(3, 2000))
    direct, detour = space.at(i, k), space.at(i, j) + space.at(j, k)
    return bool(np.mean(direct > 1.05 * detour) < 0.01)


def _attraction(first: MatrixStatistics, second: MatrixStatistics) -> float:
    """1 if all edges gain from meeting, and 0 if all lose."""
    return first.above * second.above + first.below * second.below


def _likeness(first: MatrixStatistics, second: MatrixStatistics) -> float:
    a, b = (np.quantile(each.sample, np.linspace(0, 1, 1000)) for each in (first, second))
    a, b = ((each - each.mean()) / (np.ptp(each) or 1) for each in (a, b))
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1))


def needs_tables(problem: Problem) -> bool:
    route = choose_route(problem)
    return route is not Route.PLACEMENT and (
        route is not Route.GRAPHS or problem.n_locations <= _SMALL
    )


def check_memory(problem: Problem, device: Device) -> None:
    """For a problem that needs no tables."""
    (relax if choose_route(problem) is Route.GRAPHS else multilevel).check_memory(problem, device)


def run_auto(task: Task) -> Effort:
    """An iteration is a generation of the hybrid, or an attempt of the relaxation."""
    route = choose_route(task.model.problem)
    if route is Route.PLACEMENT:
        return multilevel.run_multilevel(task)
    if route is Route.GRAPHS:
        return _match(task)
    if route is Route.PROBE and _can_probe(task):
        return _probe(task)
    if (
        _can_probe(task)
        and _TINY < task.model.n <= _TABLES_SLOW
        and (graphs := patterns(task.model.problem))
    ):
        return _try_patterns(task, graphs)
    return run_untuned_hybrid(task, interlude=try_proof)


def _try_patterns(task: Task, graphs: Problem) -> Effort:
    places, effort = match_patterns(task, graphs)
    if places is None:
        return effort + run_untuned_hybrid(task)
    if task.initial is not None:
        task.watch.offer(task.model.cost(task.initial), task.initial)
    task.watch.offer_places(places)
    return effort + _hand_over(task)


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
        # Two matrices of clusters agree as well as a copy would, however the clusters are paired.
        if planted and not are_clustered(task.model.flow, task.model.distance):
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

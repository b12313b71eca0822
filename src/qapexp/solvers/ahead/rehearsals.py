"""Tiny runs, which have each part of qapexp compile what a real run of it would."""

import functools
import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.opencl.devices import Device
from qapexp.problem.blocks.floor import FloorProblem
from qapexp.problem.blocks.rows import RowProblem
from qapexp.problem.criteria import with_criteria
from qapexp.problem.instance import Instance
from qapexp.problem.problem import Problem
from qapexp.reading.load import load
from qapexp.solvers.core import Allowance, Setting, Starts
from qapexp.solvers.exact.bounds import cheap_bound, semidefinite_bound
from qapexp.solvers.methods import METHODS
from qapexp.solvers.pso.layouts import COMPILED_WIDTH
from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.settings import Search
from qapexp.solvers.solve import solve
from qapexp.solvers.stop import Stop

# The largest entries of two matrices, for each kind of number that the kernels are built for.
_SCALES = [(9, 9), (500, 500), (40_000, 9), (10**6, 10**6)]


def _tables(n: int, scales: tuple[int, int] = (9, 9), one_way: bool = False) -> list[Any]:
    rng = np.random.default_rng(0)
    tables = [rng.integers(scale, size=(n, n)) * (1 - np.eye(n, dtype=int)) for scale in scales]
    return tables if one_way else [np.maximum(each, each.T) for each in tables]


def _ring(n: int) -> Any:
    ring = np.roll(np.eye(n, dtype=int), 1, axis=1)
    return ring + ring.T


def _start(method: str, problem: Problem, device: Device) -> Any:
    setting = Setting(Instance.of(problem), "auto", Stop(seconds=1), device, Swarm(), Search())
    return METHODS[method].start(setting, np.random.default_rng(0))


def _swarm(device: Device) -> None:
    for n, scales in itertools.product(
        range(10, COMPILED_WIDTH + 16, 16), _SCALES[::2] + _SCALES[3:]
    ):
        solve(Problem(*_tables(n, scales)), "pso", iterations=3, device=device)
    solve(Problem(*_tables(10)), "pso", iterations=3, device="sequential")  # the baseline


def _searches(device: Device) -> None:
    for scales, one_way in itertools.product(_SCALES, (False, True)):
        setting = _start("hybrid", Problem(*_tables(12, scales, one_way)), device).setting
        METHODS["hybrid"].compile(setting)


def _relaxation(device: Device) -> None:
    from qapexp.solvers.relax.belief_propagation import propagate
    from qapexp.solvers.relax.schedule import BALANCED

    graphs = Problem(_ring(12), _ring(12), maximize=True)
    matcher = _start("relax", graphs, device)
    matcher.open_swaps()
    next(propagate(matcher.pair, 1))
    next(matcher.relax(BALANCED))


def _multilevel(device: Device) -> None:
    for places in ("grid:7x7", "tree:7x7"):
        searcher = _start("multilevel", load(flow=_ring(40), topology=places), device)
        steps = searcher.advance(Allowance(1, time_used=0.9), Starts())  # time for one start
        next(step for step in steps if searcher.details["proposals"])


def _capacities(solver: str, n: int, device: Device) -> None:
    for places in ("groups:4", "grid:2x2"):
        problem = load(flow=_ring(n), topology=places, capacity=n // 4 + 1)
        solve(problem, solver, iterations=2, device=device)


def _rebuilding(device: Device) -> None:
    for scales, one_way in itertools.product(_SCALES[::3], (False, True)):
        _start("rebuilding", Problem(*_tables(12, scales, one_way)), device)


def _proof(device: Device) -> None:
    solve(problem := Problem(*_tables(7)), "exact", device=device)
    cheap_bound(problem)
    semidefinite_bound(problem, 1)


def _rules(device: Device) -> None:
    solve(Problem(*_tables(12), pair_rules=[(0, 1, "at least", 1)]), iterations=2, device=device)


def _fronts(device: Device) -> None:
    flow, distance = _tables(12)
    criteria = with_criteria([Problem(each, distance) for each in (flow, flow[::-1, ::-1])])
    solve(criteria, iterations=3, device=device)


def _blocks(device: Device) -> None:
    flow, sizes = _tables(6)[0], [1, 2, 3, 1, 2, 3]
    floor = FloorProblem(flow, sizes, floor=(4, 4), max_aspect=4)
    for problem in (floor, RowProblem(flow, sizes), RowProblem(flow, sizes, rows=2)):
        solve(problem, iterations=2, device=device)


# The longest come first, so that several processes end at about the same time.
PARTS: dict[str, Callable[[Device], None]] = {
    "swarm": _swarm,
    "proof": _proof,
    "searches": _searches,
    "blocks": _blocks,
    "rules": _rules,
    "partition": functools.partial(_capacities, "multilevel", 200),
    "fronts": _fronts,
    "relaxation": _relaxation,
    "rebuilding": _rebuilding,
    "multilevel": _multilevel,
    "annealing": functools.partial(_capacities, "annealing", 12),
}


@functools.cache
@compiling("the search")
def rehearse(part: str, device: Device) -> None:
    with warnings.catch_warnings(action="ignore"):
        PARTS[part](device)

"""Sets up the population for a task, and hands its best members to the monitor."""

import math
from dataclasses import replace

import numpy as np

from qapexp.host.compiling import compiling
from qapexp.solvers.capacitated.breeding import Breeder
from qapexp.solvers.capacitated.costs import Costs
from qapexp.solvers.capacitated.evolution import Evolution
from qapexp.solvers.capacitated.packing import pack
from qapexp.solvers.capacitated.race import Race
from qapexp.solvers.capacitated.room import Room
from qapexp.solvers.task import Task

_LONGEST_IN_A_RACE = 0.1  # of the time, for a dense child


def prepare(
    task: Task, dense: bool, sparse: bool, offer_seconds: float, rng: np.random.Generator
) -> Evolution:
    monitor, problem = task.monitor, task.asked or task.objective.problem
    costs = Costs.of(problem).with_neighbours_near() if sparse else Costs.of(problem)
    room, ranks = Room.of(problem).in_order(costs.order), np.argsort(costs.order)

    def offer(places: np.ndarray) -> None:
        monitor.offer_places(places[ranks].astype(np.int64))

    # In case the budget ends before the first child: runs of neighbours are a fair answer.
    if sparse and not room.overload(runs := pack(room, rng, np.arange(problem.n))):
        offer(runs)
    seconds = monitor.seconds_left if monitor.stop.iterations is None else math.inf
    breeders: list[Breeder] = []
    if dense:
        with compiling("the search for capacities"):
            from qapexp.solvers.capacitated.dense import DenseBreeder
        breeders.append(
            DenseBreeder(costs, room, seconds * (_LONGEST_IN_A_RACE if sparse else 1), rng)
        )
    if sparse:
        with compiling("the multilevel search"):
            from qapexp.solvers.capacitated.cycles import SparseBreeder
        breeders.append(SparseBreeder(costs, room, seconds))
    breeder = Race(breeders, seconds < math.inf) if len(breeders) > 1 else breeders[0]
    start = None if task.initial is None else breeder.member(task.start_places(rng)[costs.order])
    return Evolution(
        breeder, monitor, offer, offer_seconds, start and replace(start, is_start=True)
    )

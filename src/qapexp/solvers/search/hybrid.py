"""The paper's swarm, with every move followed by a local search. An iteration is a generation.

Each particle restarts from a member of the elite and takes another as its PG. Sv and Sx then give
its new position, annealing and tabu search improve that, and the result applies to the elite.
The elite must keep a distance that shrinks to nothing as the budget runs out.
"""

from dataclasses import replace

import numpy as np

from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.pso.solver import open_swarm
from qapexp.solvers.search.crossing import cohesive_cross, exchange_blocks
from qapexp.solvers.search.elite import Elite
from qapexp.solvers.search.engine import Engine
from qapexp.solvers.search.plans import Plan, choose_plan
from qapexp.solvers.search.session import effort, random_permutations, replica_count, searching
from qapexp.solvers.search.structure import compare_rows
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.task import Effort, Task

_DEFAULT_WORK = 3.3e10  # swap costs that auto updates without a budget: some seconds on two cores


def run_hybrid(task: Task) -> Effort:
    """The swarm as the user set it, and no other way to make new starts."""
    return _evolve(task, task.swarm, move_clusters=False)


def run_untuned_hybrid(task: Task) -> Effort:
    """No settings: a swarm without inertia, and cluster moves where the matrices have clusters."""
    return _evolve(task, Swarm(c1=0), move_clusters=True)


def default_generations(n: int) -> int:
    return max(2, min(n * n // 16, 40, 10**8 // n**3))


def _evolve(task: Task, settings: Swarm, move_clusters: bool) -> Effort:
    terms = build_terms(task.model)
    rows = compare_rows(terms.a[0]), compare_rows(terms.b[0])
    plan = choose_plan(terms, *rows)
    if not move_clusters:
        plan = replace(plan, cohesive=0, blocks=0)
    watch, n, rng = task.watch, terms.n, np.random.default_rng(task.seed)
    earlier = watch.iteration  # of another method, before this one took over
    engine = Engine(task, terms, replica_count(task, plan.particles), rng)
    if move_clusters and task.open_ended:
        plan, generations = _within_default_work(plan, n, engine.count * len(terms.a))
        watch.stop = replace(watch.stop, iterations=earlier + generations)
    count, elite = engine.count, Elite(terms.twin)
    settings = replace(settings, size=1, count=count)  # so that each particle has its own PG
    swarm = open_swarm(task.model, settings, task.seed, task.device, tuned=False)
    flights, size = 0, count

    def offspring() -> np.ndarray:
        nonlocal flights
        flights += 1
        own, guide = elite.pairs(count, rng)
        # SecondTarget bars one to three times its depth of the places where the two differ.
        depth = (own != guide).sum(axis=1) * settings.depth * (settings.sx == "starget")
        barred = np.clip(depth * rng.uniform(1, 3, count), settings.sx == "starget", n - 1)
        swarm.place(own, own, guide, barred.astype(np.int64))
        for part in swarm.parts:
            swarm.move(part, flights)
        starts = swarm.positions()
        lot = rng.random(count)
        if (crossed := lot < plan.cohesive).any():
            starts[crossed] = cohesive_cross(own[crossed], guide[crossed], rows[0], rng)
        if (exchanged := 1 - lot < plan.blocks).any():
            starts[exchanged] = exchange_blocks(own[exchanged], rows[1], rng)
        return starts

    with searching(task, engine, rng) as starts:
        while not watch.reason():
            if watch.iteration > earlier:
                fresh = len(elite) < 0.75 * size or task.search.recombination == "restart"
                starts = random_permutations(rng, count, n) if fresh else offspring()
            watch.iteration += 1
            _improve(engine, starts, plan, watch.cost // terms.unit)
            affordable = watch.iteration * count / max(watch.progress, 1e-6)
            size = int(np.clip(plan.elite * affordable**0.5, 2, 128))
            apart = plan.apart * n * (1 - watch.progress)
            elite.admit(engine.permutations(), engine.states["best"], size, apart)
    spent, moved = effort(engine, elite=size), swarm.take_seconds()
    spent.kernel_seconds.update(velocity=moved["velocity"], sx=moved["sx"])
    return spent


def _within_default_work(plan: Plan, n: int, searches: int) -> tuple[Plan, int]:
    """Fewer generations, and then shorter searches, but never too short to reach an optimum."""
    moves = _DEFAULT_WORK / (searches * n**3)  # in all generations, as a multiple of n
    generations = int(np.clip(moves / plan.tabu, 2, default_generations(n)))
    return replace(plan, tabu=min(plan.tabu, max(1, moves / generations))), generations


def _improve(engine: Engine, starts: np.ndarray, plan: Plan, best: int) -> None:
    n = engine.n
    engine.load(starts)
    if plan.sweeps:
        first, last = plan.heat
        scale = max(0.0, engine.terms.mean_cost - best) / n
        engine.metropolis(plan.sweeps, first * scale, (last / first) ** (1 / plan.sweeps))
        engine.report()
        engine.load(engine.permutations())
    engine.start_tabu(plan.tenure[0] * n, max(plan.tenure[1] * n, 5))
    engine.tabu(max(int(plan.tabu * n), min(3000 // n, 200)))  # less would be mostly overhead
    engine.report()

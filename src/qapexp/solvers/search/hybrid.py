"""The paper's swarm, with every move followed by a local search. An iteration is a generation.

Each particle restarts from a member of the elite and takes another as its PG. Sv and Sx then give
its new position, annealing and tabu search improve that, and the result applies to the elite.
The elite must keep a distance that shrinks to nothing as the budget runs out.
A long budget is spent in epochs, which each begin with an empty elite.
Where time allows many generations, the host admits the last and breeds the next while one searches.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qapexp.solvers.pso.settings import Swarm
from qapexp.solvers.search.breeding import Recombiner
from qapexp.solvers.search.clusters import find_clusters
from qapexp.solvers.search.elite import Elite
from qapexp.solvers.search.engine import Engine
from qapexp.solvers.search.recipes import CLUSTERED, choose_recipe
from qapexp.solvers.search.session import random_permutations, replica_count, searching, statistics
from qapexp.solvers.search.structure import compare_rows
from qapexp.solvers.search.terms import build_terms
from qapexp.solvers.task import Statistics, Task

Interlude = Callable[[Task], Statistics]
_DEFAULT_WORK = 3.3e10  # swap costs that auto updates without a budget: some seconds on two cores
_DESCENT_SECONDS = 1.7e-10  # times n³, for one search in 32 bits while two cores are at work
_FIRST_SEARCHES = 0.2  # of a time budget, at most
_GENERATION_SECONDS, _GENERATIONS = 0.012, 150  # at least, as far as the time allows both
_INTERLUDE_AFTER = 3  # generations, by which a small problem mostly has its best answer
_CLUSTERS_FROM = 100  # facilities; below, recombination finds the clusters by itself
_LARGEST_ELITE = 128  # admission compares each new solution with every member
_OVERLAP_FROM = 50  # generations in the budget; with fewer, each needs the results of the last
_SHORTEST_EPOCH = 5000  # searches
_FILLED = 0.75  # of the elite's size; until then new starts are random


def run_hybrid(task: Task) -> Statistics:
    """The swarm as the user set it, and no other way to make new starts."""
    return _Evolution(task, task.swarm, untuned=False).run()


def run_untuned_hybrid(
    task: Task, interlude: Interlude | None = None, gives_way: Callable[[int], bool] | None = None
) -> Statistics:
    """No settings: a swarm without inertia, and cluster moves where the matrices have clusters.

    `interlude` is called once: early in a budget, and else after the last generation.
    `gives_way` is told the hybrid's own best cost after each generation, and may end it.
    """
    return _Evolution(task, Swarm(c1=0), untuned=True).run(interlude, gives_way)


def default_generations(n: int) -> int:
    return max(2, min(n * n // 16, 40, 10**8 // n**3))


class _Evolution:
    def __init__(self, task: Task, settings: Swarm, untuned: bool) -> None:
        self._task, self._monitor, self._rng = task, task.monitor, np.random.default_rng(task.seed)
        self._earlier = task.monitor.iteration  # of another method, before this one took over
        self._terms = terms = build_terms(task.model)
        likeness = compare_rows(terms.a[0]), compare_rows(terms.b[0])
        plan = choose_recipe(terms, *likeness)
        self._plan = plan if untuned else replace(plan, cohesive=0, blocks=0)
        count = replica_count(task, self._affordable_particles() if untuned else plan.particles)
        self._engine = Engine(task, terms, count, self._rng, anneals=plan.sweeps > 0)
        if untuned and task.open_ended:
            self._keep_to_default_work()
        self._breeder = Recombiner(
            task, settings, self._plan, likeness, self._engine.count, self._rng
        )
        worth_it = untuned and plan is CLUSTERED and terms.n >= _CLUSTERS_FROM
        self._clusters = find_clusters(terms, self._rng) if worth_it else None
        self._elite, self._elite_size = Elite(terms.twin), self._engine.count
        self._epoch = max(_SHORTEST_EPOCH, plan.epoch * terms.n**2) if untuned else math.inf
        self._searches, self._epoch_began = 0, 0.0
        self._applicants: tuple[np.ndarray, np.ndarray]  # a generation's permutations and costs

    def run(
        self, interlude: Interlude | None = None, gives_way: Callable[[int], bool] | None = None
    ) -> Statistics:
        monitor, aside, best = self._monitor, Statistics({}), 2**63
        with searching(self._task, self._engine, self._rng) as first_starts:
            while not monitor.reason():
                starts = (
                    self._new_starts()
                    if monitor.iteration > self._earlier
                    else self._with_clusters(first_starts)
                )
                monitor.iteration += 1
                self._improve(starts)
                self._applicants = self._engine.permutations(), self._engine.states["best"]
                if self._can_overlap():
                    self._engine.meanwhile = self._admit_and_breed
                else:
                    self._admit()
                best = min(best, int(self._engine.states["best"].min()) * self._terms.unit)
                if gives_way and gives_way(best):
                    break
                is_due = monitor.iteration >= _INTERLUDE_AFTER and not self._task.open_ended
                if interlude and (is_due or monitor.reason()):
                    aside, interlude = interlude(self._task), None
        return statistics(self._engine, elite=self._elite_size) + self._breeder.statistics() + aside

    def _affordable_particles(self) -> int:
        """Under a tight time budget, a few that get some generations beat many that do not.

        Where searches are brief, more of them share what a generation costs on the host.
        """
        terms, monitor, plan = self._terms, self._monitor, self._plan
        if monitor.stop.iterations is not None:
            return plan.particles
        descent = _DESCENT_SECONDS * len(terms.a) * terms.n**3 * (2.3 if terms.bits == 64 else 1)
        search = descent * max(1, (plan.tabu + plan.sweeps) / 2)
        generation = min(_GENERATION_SECONDS, monitor.seconds_left / _GENERATIONS)
        wanted = np.clip(generation / search, plan.particles, 3 * plan.particles)
        return int(min(wanted, _FIRST_SEARCHES * monitor.seconds_left / search))

    def _keep_to_default_work(self) -> None:
        """Fewer generations, and then shorter searches, but never too short to reach an optimum."""
        n, plan = self._terms.n, self._plan
        searches = self._engine.count * len(self._terms.a)
        moves = _DEFAULT_WORK / (searches * n**3)  # in all generations, as a multiple of n
        generations = int(np.clip(moves / plan.tabu, 2, default_generations(n)))
        self._plan = replace(plan, tabu=min(plan.tabu, max(1, moves / generations)))
        self._monitor.stop = replace(self._monitor.stop, iterations=self._earlier + generations)

    def _new_starts(self) -> np.ndarray:
        restart = self._task.search.recombination == "restart"
        if restart or not self._is_filled():
            starts = random_permutations(self._rng, self._engine.count, self._terms.n)
            return starts if restart else self._with_clusters(starts)
        return self._breeder.offspring(self._elite)

    def _is_filled(self) -> bool:
        return len(self._elite) >= max(2, _FILLED * self._elite_size)

    def _with_clusters(self, starts: np.ndarray) -> np.ndarray:
        """The first stay as they are, since the clusters may mislead."""
        if self._clusters:
            kept = max(1, len(starts) // 4)
            starts[kept:] = self._clusters.starts(len(starts) - kept, self._rng)
        return starts

    def _improve(self, starts: np.ndarray) -> None:
        engine, plan, n = self._engine, self._plan, self._terms.n
        if plan.sweeps:
            self._anneal(starts)
        else:
            engine.load(starts)
        lengths = n * plan.ladder ** np.linspace(0, 1, engine.count)
        engine.start_tabu(plan.tenure[0] * lengths, np.maximum(plan.tenure[1] * lengths, 5))
        engine.tabu(max(int(plan.tabu * n), min(3000 // n, 200)))  # less would be mostly overhead
        engine.report()

    def _anneal(self, starts: np.ndarray) -> None:
        plan, terms = self._plan, self._terms
        first, last = plan.heat
        fall = max(0.0, terms.mean_cost - self._monitor.cost // terms.unit) / terms.n
        self._engine.anneal(starts, plan.sweeps, first * fall, (last / first) ** (1 / plan.sweeps))

    def _can_overlap(self) -> bool:
        """Parents are then a generation older, which only the time that it saves can repay."""
        task, monitor = self._task, self._monitor
        if monitor.stop.iterations is not None or task.device.sequential:
            return False
        breeds = task.search.recombination != "restart" and self._is_filled()
        are_many = monitor.iteration - self._earlier >= _OVERLAP_FROM * monitor.progress
        return breeds and are_many and self._searches + self._engine.count < self._epoch

    def _admit_and_breed(self) -> None:
        self._admit()
        self._breeder.breed_ahead(self._elite)

    def _admit(self) -> None:
        engine, plan, n = self._engine, self._plan, self._terms.n
        self._searches += engine.count
        by_budget = (self._monitor.progress - self._epoch_began) / max(1 - self._epoch_began, 1e-9)
        progress = min(1.0, max(by_budget, self._searches / self._epoch))
        affordable = self._searches / max(progress, 1e-6)  # in all of this epoch
        self._elite_size = int(np.clip(plan.elite * affordable**0.5, 2, _LARGEST_ELITE))
        apart = plan.apart * n * (1 - progress)
        self._elite.admit(*self._applicants, self._elite_size, apart)
        if self._searches >= self._epoch:
            self._elite, self._searches = Elite(self._terms.twin), 0
            self._epoch_began = self._monitor.progress
